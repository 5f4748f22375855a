//! `--set NAME=VALUE`: changes to the file's tree before it is read.

use crate::syntax::{Entry, Fault, Node, Read, Value, suggest};

/// Applies one override. `NAME` is a parameter, or a path from the top such as `model.premium`.
pub(super) fn apply(root: &mut Node, setting: &str) -> Read<()> {
    let fault = blame(setting);
    let Some((name, text)) = setting.split_once('=').filter(|(_, text)| !text.trim().is_empty()) else {
        return Err(fault("no value is given".into(), "write it like --set p=0.3 or --set 'p=[0.2, 0.3]'".into()));
    };
    let value = parse(text.trim()).map_err(|mistake| fault(mistake.cause, mistake.remedy))?;
    replace(root, name.trim(), value, setting)
}

fn blame(setting: &str) -> impl Fn(String, String) -> Fault {
    move |cause, remedy| Fault::new(0..0, format!("--set {setting}: {cause}"), remedy)
}

/// Gives `name` this value. Messages speak of it as `setting`.
pub(super) fn replace(root: &mut Node, name: &str, mut value: Node, setting: &str) -> Read<()> {
    let (fault, is_parameter) = (blame(setting), !name.contains('.'));
    forget_places(&mut value);
    let path: Vec<&str> = if is_parameter { vec!["parameters", name] } else { name.split('.').collect() };
    let mut node = root;
    for (depth, &key) in path.iter().enumerate() {
        let Value::Table(entries) = &mut node.value else {
            return Err(fault(format!("`{}` is not a table", path[..depth].join(".")), "set it as a whole".into()));
        };
        // A key that was left at its default may be added; the table's reader will check its name.
        if depth + 1 == path.len() && path[0] != "parameters" && entries.iter().all(|entry| entry.key != key) {
            entries.push(Entry { key: key.to_owned(), key_span: 0..0, node: value });
            return Ok(());
        }
        let Some(index) = entries.iter().position(|entry| entry.key == key) else {
            let known: Vec<&str> = entries.iter().map(|entry| entry.key.as_str()).collect();
            return Err(match (is_parameter, depth) {
                (true, 0) => fault("the sweep has no parameters".into(), format!("try --set model.{name}=…")),
                (true, _) => fault(format!("there is no parameter `{key}`"), suggest(key, &known)),
                (false, _) => fault(format!("there is no key `{key}`"), suggest(key, &known)),
            });
        };
        node = &mut entries[index].node;
    }
    if let Some(choices) = node.get("choices").filter(|_| !matches!(value.value, Value::Table(_))) {
        value = narrowed(choices, &value).map_err(|(cause, remedy)| fault(cause, remedy))?;
    }
    *node = value;
    Ok(())
}

/// A TOML value, or else a bare word or expression.
fn parse(text: &str) -> Read<Node> {
    let parsed = Node::parse(&format!("value = {text}"));
    match parsed.as_ref().map(|table| table.get("value")) {
        Ok(Some(node)) => Ok(node.clone()),
        Err(fault) if text.starts_with(['[', '{', '"']) => Err(fault.clone()),
        _ => Ok(Node { value: Value::Text(text.to_owned()), span: 0..0 }),
    }
}

/// The value stands nowhere in the sweep file, so no message may point into it.
fn forget_places(node: &mut Node) {
    node.span = 0..0;
    match &mut node.value {
        Value::List(nodes) => nodes.iter_mut().for_each(forget_places),
        Value::Table(entries) => entries.iter_mut().for_each(|entry| {
            entry.key_span = 0..0;
            forget_places(&mut entry.node);
        }),
        _ => {}
    }
}

/// A `choices` parameter with only the options `wanted`. Words need not be among the old ones.
fn narrowed(choices: &Node, wanted: &Node) -> Result<Node, (String, String)> {
    let wanted = if let Value::List(nodes) = &wanted.value { nodes.clone() } else { vec![wanted.clone()] };
    let value = if let Value::Table(options) = &choices.value {
        let known: Vec<&str> = options.iter().map(|option| option.key.as_str()).collect();
        let find = |node: &Node| {
            let name = match &node.value {
                Value::Text(name) => name.clone(),
                Value::Number(number) => number.to_string(),
                _ => return Err(("a choice is picked by its name".into(), suggest("", &known))),
            };
            let found = options.iter().find(|option| option.key == name).cloned();
            found.ok_or_else(|| (format!("there is no choice `{name}`"), suggest(&name, &known)))
        };
        Value::Table(wanted.iter().map(find).collect::<Result<_, _>>()?)
    } else {
        Value::List(wanted)
    };
    let entry = Entry { key: "choices".into(), key_span: 0..0, node: Node { value, span: 0..0 } };
    Ok(Node { value: Value::Table(vec![entry]), span: 0..0 })
}
