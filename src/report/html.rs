//! Fills the built-in templates. Every value is escaped unless a template marks it safe, and no control code
//! is left in the page.

use crate::base::text::harmless;
use minijinja::{AutoEscape, Environment, value::Serde};

pub(super) fn render(template: &'static str, mut context: serde_json::Value) -> String {
    context["version"] = env!("CARGO_PKG_VERSION").into();
    let mut templates = Environment::new();
    templates.set_auto_escape_callback(|_| AutoEscape::Html);
    // A checkout on Windows may have given the templates other line ends.
    let [page, template] = [include_str!("templates/page.html"), template].map(|text| text.replace("\r\n", "\n"));
    let filled = (templates.add_template_owned("page.html", page))
        .and_then(|()| templates.add_template_owned("this.html", template))
        .and_then(|()| templates.get_template("this.html")?.render(Serde(&context)));
    harmless(&filled.expect("the built-in templates are tested")) + "\n"
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_templates_line_ends_change_nothing() {
        assert_eq!(super::render("a\r\n{{ b }}\r\n", serde_json::json!({"b": "\r"})), "a\n␍\n");
    }
}
