//! Fills the built-in templates. Every value is escaped unless a template marks it safe, and no control code
//! is left in the page.

use crate::base::text::harmless;
use minijinja::{AutoEscape, Environment, value::Serde};

pub(super) fn render(template: &'static str, mut context: serde_json::Value) -> String {
    context["version"] = env!("CARGO_PKG_VERSION").into();
    let mut templates = Environment::new();
    templates.set_auto_escape_callback(|_| AutoEscape::Html);
    let filled = (templates.add_template("page.html", include_str!("templates/page.html")))
        .and_then(|()| templates.add_template("this.html", template))
        .and_then(|()| templates.get_template("this.html")?.render(Serde(&context)));
    harmless(&filled.expect("the built-in templates are tested")) + "\n"
}
