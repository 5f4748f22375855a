//! Made-up machines.

use super::{AMD, Access, Allotment, Identity, NVIDIA, Rosters};

fn adapter(vendor: u32, name: &str, bus: Option<u8>, driver: &str) -> Identity {
    Identity { vendor, name: name.into(), pci: bus.map(|bus| format!("0000:{bus:02x}:00.0")), driver: driver.into() }
}

/// Cards on these buses, in Vulkan's order, and then a software adapter.
fn machine(vendor: u32, buses: &[u8]) -> Vec<Identity> {
    let cards = buses.iter().map(|&bus| adapter(vendor, "card", Some(bus), "Vulkan"));
    cards.chain([adapter(0x10005, "llvmpipe", None, "Vulkan llvmpipe")]).collect()
}

/// A letter for each adapter (given, twin, withheld or open), and then any refusal.
fn allot(adapters: &[Identity], rosters: &Rosters, variables: &str) -> String {
    let variable =
        |name: &str| variables.split(' ').find_map(|each| each.strip_prefix(name)?.strip_prefix('=').map(String::from));
    let Allotment { access, refusal } = Allotment::new(adapters, rosters, &variable);
    let letter = |access: &Access| match access {
        Access::Given => 'G',
        Access::Twin => 't',
        Access::Withheld(_) => '-',
        Access::Open => 'o',
    };
    access.iter().map(letter).collect::<String>() + &refusal.map_or(String::new(), |why| format!(" {why}"))
}

/// The rosters of a file system with these files.
fn rosters(files: impl IntoIterator<Item = (String, String)>) -> Rosters {
    let root = tempfile::tempdir().unwrap();
    for (path, text) in files {
        let path = root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    Rosters::read(root.path())
}

/// NVIDIA cards on buses 0x1a, 0x3b, 0x88 and 0xb1, of which the job can open those with these device files.
fn nvidia_node(minors: &[usize]) -> Rosters {
    let card = |(bus, minor): (u8, usize)| {
        let text = format!(
            "Model: \t\t A100\nIRQ:   \t\t 99\nGPU UUID: \t GPU-c0{bus:02x}beef-1234\nDevice Minor: \t {minor}\n"
        );
        (format!("proc/driver/nvidia/gpus/0000:{bus:02x}:00.0/information"), text)
    };
    let devices = minors.iter().map(|minor| (format!("dev/nvidia{minor}"), String::new()));
    rosters([(0x1a, 1), (0x3b, 0), (0x88, 2), (0xb1, 3)].map(card).into_iter().chain(devices))
}

#[test]
fn numbers_count_along_the_bus_and_not_in_vulkans_order() {
    let adapters = machine(NVIDIA, &[0x88, 0x1a, 0xb1, 0x3b]);
    for rosters in [Rosters::default(), nvidia_node(&[0, 1, 2, 3])] {
        for (variables, expected) in [
            ("", "ooooo"),
            ("CUDA_VISIBLE_DEVICES=0", "-G--o"),
            ("CUDA_VISIBLE_DEVICES=3,1", "--GGo"),
            ("CUDA_VISIBLE_DEVICES=2,-1,0", "G---o"),
            ("CUDA_VISIBLE_DEVICES=2 ROCR_VISIBLE_DEVICES=2", "G---o"),
            ("ROCR_VISIBLE_DEVICES=2", "ooooo"),
        ] {
            assert_eq!(allot(&adapters, &rosters, variables), expected, "{variables}");
        }
    }
}

#[test]
fn uuids_and_confined_jobs_find_their_cards() {
    let (all, node) = (machine(NVIDIA, &[0x88, 0x1a, 0xb1, 0x3b]), nvidia_node(&[0, 1, 2, 3]));
    assert_eq!(allot(&all, &node, "CUDA_VISIBLE_DEVICES=GPU-c0B1beef-1234,GPU-c01a"), "-GG-o");
    assert_eq!(allot(&machine(NVIDIA, &[0xb1, 0x88]), &nvidia_node(&[2, 3]), "CUDA_VISIBLE_DEVICES=1"), "G-o");
    // A card that Vulkan lacks does not shift the others' numbers.
    assert_eq!(allot(&machine(NVIDIA, &[0x3b, 0x88, 0xb1]), &node, "CUDA_VISIBLE_DEVICES=1"), "G--o");
}

#[test]
fn amd_cards_count_in_the_kernels_order() {
    let node = |(node, simds, bus): (usize, usize, usize)| {
        let text = format!(
            "simd_count {simds}\ndevice_id 7\nlocation_id {}\ndomain 0\ndrm_render_minor {}\nunique_id {bus}\n",
            bus << 8,
            128 + node
        );
        [
            (format!("sys/class/kfd/kfd/topology/nodes/{node}/properties"), text),
            (format!("dev/dri/renderD{}", 128 + node), String::new()),
        ]
    };
    let rosters = rosters([(0, 0, 0), (2, 240, 0xc1), (9, 240, 0x03), (10, 240, 0x43)].into_iter().flat_map(node));
    let mut adapters = machine(AMD, &[0x03, 0x43, 0xc1]);
    adapters.push(adapter(AMD, "card", Some(0xc1), "Vulkan AMDVLK"));
    for (variables, expected) in [
        ("ROCR_VISIBLE_DEVICES=0", "--Got"),
        ("ROCR_VISIBLE_DEVICES=1,2 CUDA_VISIBLE_DEVICES=1,2", "GG-o-"),
        ("ROCR_VISIBLE_DEVICES=GPU-0000000000000043", "-G-o-"),
        ("ROCR_VISIBLE_DEVICES=2,1 HIP_VISIBLE_DEVICES=1", "G--o-"),
        ("CUDA_VISIBLE_DEVICES=2", "-G-o-"),
    ] {
        assert_eq!(allot(&adapters, &rosters, variables), expected, "{variables}");
    }
}

#[test]
fn a_doubt_withholds_every_card() {
    let (node, none) = (nvidia_node(&[0, 1, 2, 3]), Rosters::default());
    let two = machine(NVIDIA, &[0x1a, 0x3b]);
    let mixed = [adapter(NVIDIA, "slow", Some(1), "Vulkan"), adapter(NVIDIA, "fast", Some(2), "Vulkan")];
    let nameless = ["Vulkan", "Vulkan", "Dx12", "Dx12"].map(|driver| adapter(NVIDIA, "card", None, driver));
    for (adapters, rosters, value, words) in [
        (&two[..], &none, "", "no GPU"),
        (&two, &none, "-1", "no GPU"),
        (&two, &none, "NoDevFiles", "no GPU"),
        (&two, &none, "0,2", "numbered 0 to 1"),
        (&two, &none, "GPU-c01a", "UUID"),
        (&two, &node, "GPU-c0", "several"),
        (&two, &node, "MIG-5c89", "MIG"),
        (&two, &node, "0,3", "0000:b1:00.0, but no Vulkan driver"),
        (&two[2..], &node, "0", "no Vulkan driver"),
        (&mixed, &none, "0", "CUDA_DEVICE_ORDER"),
        (&nameless, &none, "1", "PCI addresses"),
    ] {
        let found = allot(adapters, rosters, &format!("CUDA_VISIBLE_DEVICES={value}"));
        assert!(
            found.contains(words) && found[..adapters.len()].chars().all(|letter| "-o".contains(letter)),
            "{found}"
        );
    }
    assert_eq!(allot(&mixed, &none, "CUDA_VISIBLE_DEVICES=1 CUDA_DEVICE_ORDER=PCI_BUS_ID"), "-G");
    assert_eq!(allot(&mixed, &none, "CUDA_VISIBLE_DEVICES=1,0"), "GG");
    assert_eq!(allot(&nameless, &none, "CUDA_VISIBLE_DEVICES=0,1"), "GG--");
    assert_eq!(allot(&two[2..], &none, "CUDA_VISIBLE_DEVICES=0"), "o");
}
