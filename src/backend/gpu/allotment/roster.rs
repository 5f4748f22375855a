//! The cards that CUDA and ROCm would count, as Linux lists them. Elsewhere the lists are empty.

use std::path::{Path, PathBuf};

use super::Card;
use crate::sort::Sort;

#[derive(Default)]
pub(in crate::backend::gpu) struct Rosters {
    pub(super) nvidia: Vec<Card>,
    pub(super) amd: Vec<Card>,
}

impl Rosters {
    /// `root` is that of the file system.
    pub fn read(root: &Path) -> Self {
        let mut nvidia: Vec<Card> =
            folders(&root.join("proc/driver/nvidia/gpus")).filter_map(|card| nvidia(root, &card)).collect();
        nvidia.order_by(|a, b| a.pci.cmp(&b.pci));
        let mut nodes: Vec<PathBuf> = folders(&root.join("sys/class/kfd/kfd/topology/nodes")).collect();
        nodes.order_by_key(|node| node.file_name().and_then(|name| name.to_str()?.parse::<u32>().ok()));
        Self { nvidia, amd: nodes.iter().filter_map(|node| amd(root, node)).collect() }
    }
}

fn folders(parent: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(parent).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// What follows `key` on the line that starts with it.
fn value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(key)).map(str::trim)
}

/// A job that is confined to its cards cannot open the others, and they are not counted.
fn is_within_reach(device: &Path) -> bool {
    std::fs::File::open(device).is_ok()
}

/// The folder is named after the card's PCI address.
fn nvidia(root: &Path, folder: &Path) -> Option<Card> {
    let text = std::fs::read_to_string(folder.join("information")).ok()?;
    let uuid = value(&text, "GPU UUID:").and_then(|uuid| uuid.strip_prefix("GPU-")).map(str::to_lowercase);
    let card =
        Card { model: value(&text, "Model:")?.into(), pci: Some(folder.file_name()?.to_str()?.to_lowercase()), uuid };
    is_within_reach(&root.join(format!("dev/nvidia{}", value(&text, "Device Minor:")?))).then_some(card)
}

/// Processors are nodes too, but have no SIMD units.
fn amd(root: &Path, node: &Path) -> Option<Card> {
    let text = std::fs::read_to_string(node.join("properties")).ok()?;
    let number = |key: &str| value(&text, key)?.parse::<u64>().ok();
    number("simd_count ").filter(|&count| count > 0)?;
    let (domain, place) = (number("domain ").unwrap_or(0), number("location_id ")?);
    let card = Card {
        model: value(&text, "device_id ")?.into(),
        pci: Some(format!("{domain:04x}:{:02x}:{:02x}.{}", place >> 8, (place >> 3) & 31, place & 7)),
        uuid: number("unique_id ").filter(|&id| id != 0).map(|id| format!("{id:016x}")),
    };
    is_within_reach(&root.join(format!("dev/dri/renderD{}", number("drm_render_minor ")?))).then_some(card)
}
