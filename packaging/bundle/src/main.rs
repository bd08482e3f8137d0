//! Puts the library's WebAssembly, its bindings and the sources in `page/` into one HTML file.
//!
//! Usage: `rttylab-bundle LIBRARY.wasm PAGE_FOLDER NOTICES.txt OUT.html`

use base64::{Engine, engine::general_purpose::STANDARD};
use std::{error::Error, fs, path::PathBuf};
use wasm_bindgen_cli_support::Bindgen;

/// Each uses only those before it.
const SCRIPTS: [&str; 8] = ["dom", "files", "library", "panel", "check", "signal", "align", "main"];

fn main() -> Result<(), Box<dyn Error>> {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [library, folder, notices, page] = &paths[..] else {
        return Err("give LIBRARY.wasm PAGE_FOLDER NOTICES.txt OUT.html".into());
    };
    let mut bindings =
        Bindgen::new().input_path(library).no_modules(true)?.remove_name_section(true).generate_output()?;
    let read = |name: &str| fs::read_to_string(folder.join(name)).map(|text| text.replace("\r\n", "\n"));
    let scripts = SCRIPTS.map(|name| read(&format!("src/{name}.js"))).into_iter().collect::<Result<Vec<_>, _>>()?;
    if fs::read_dir(folder.join("src"))?.count() != SCRIPTS.len() {
        return Err("the page's src folder has a file that is not in SCRIPTS; give it its place there".into());
    }
    let mut html = read("index.html")?;
    for (slot, filling) in [
        ("/*STYLE*/", read("style.css")?),
        ("/*SCRIPT*/", scripts.join("\n")),
        ("/*WORKER*/", format!("{}\n{}", bindings.js(), read("worker.js")?)),
        ("/*NOTICES*/", fs::read_to_string(notices)?.replace('&', "&amp;").replace('<', "&lt;")),
        ("/*WASM*/", STANDARD.encode(bindings.wasm_mut().emit_wasm())),
    ] {
        if !html.contains(slot) || filling.contains("</script") {
            return Err(format!("{slot} is not in index.html, or what fills it would end its script").into());
        }
        html = html.replacen(slot, &filling, 1);
    }
    Ok(fs::write(page, html)?)
}
