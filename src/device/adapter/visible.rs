//! Keeping to the GPUs that a scheduler gave the job. The scheduler names them in variables that the vendors'
//! compute libraries obey, and that Vulkan and DirectX do not.

use std::path::Path;

const CUDA_VARIABLE: &str = "CUDA_VISIBLE_DEVICES";
/// The PCI identifiers of the vendors.
const NVIDIA: u32 = 0x10de;
const AMD: u32 = 0x1002;
const INTEL: u32 = 0x8086;
/// These variables count cards in an order that only the vendor's own library knows, so they get a warning.
const OTHER_VARIABLES: [(&str, u32); 3] =
    [("ROCR_VISIBLE_DEVICES", AMD), ("HIP_VISIBLE_DEVICES", AMD), ("ZE_AFFINITY_MASK", INTEL)];
/// Where NVIDIA's Linux driver describes each card, by its PCI address.
const NVIDIA_CARDS: &str = "/proc/driver/nvidia/gpus";

/// What identifies an adapter to a scheduler.
pub(super) struct Card {
    vendor: u32,
    /// Each API lists the cards anew.
    api: wgpu::Backend,
    /// The address has a fixed width, so it sorts as text. It is empty if the driver does not say.
    pci_address: String,
    uuid: Option<String>,
}

impl Card {
    pub fn of(info: &wgpu::AdapterInfo) -> Self {
        let description = Path::new(NVIDIA_CARDS).join(&info.device_pci_bus_id).join("information");
        let uuid = std::fs::read_to_string(description).ok().and_then(|text| uuid_in(&text));
        Self { vendor: info.vendor, api: info.backend, pci_address: info.device_pci_bus_id.clone(), uuid }
    }
}

fn uuid_in(description: &str) -> Option<String> {
    description.lines().find_map(|line| Some(line.strip_prefix("GPU UUID:")?.trim().to_owned()))
}

/// Which of a list of adapters the job may use.
pub(crate) struct Visibility {
    /// For each adapter, whether `CUDA_VISIBLE_DEVICES` leaves it out.
    pub hidden: Vec<bool>,
    /// Why the choice may fall on another job's GPU, if it may.
    pub warning: Option<String>,
}

impl Visibility {
    pub(super) fn new(cards: &[Card], variable: impl Fn(&str) -> Option<String>) -> Self {
        let (mut hidden, mut unmatched) = (vec![false; cards.len()], None);
        for (card, hidden) in cards.iter().zip(&mut hidden) {
            let mut family: Vec<_> =
                cards.iter().filter(|other| (other.vendor, other.api) == (card.vendor, card.api)).collect();
            family.sort_by_key(|card| &card.pci_address);
            let unmatched_here = match variable(CUDA_VARIABLE).filter(|_| card.vendor == NVIDIA) {
                Some(list) => {
                    let listed = listed(&list, &family);
                    *hidden = listed.as_ref().is_some_and(|all| !all.iter().any(|&c| std::ptr::eq(c, card)));
                    (listed.is_none() || card.pci_address.is_empty()).then_some(CUDA_VARIABLE)
                }
                None => (OTHER_VARIABLES.into_iter())
                    .find(|&(name, vendor)| vendor == card.vendor && variable(name).is_some())
                    .map(|(name, _)| name),
            };
            unmatched = unmatched.or(unmatched_here.filter(|_| family.len() > 1));
        }
        let warning = unmatched.map(|name| {
            format!(
                "{name} cannot be matched to the adapters, so this run may take another job's GPU; \
                 give `adapter=N` from `spinsmith devices`"
            )
        });
        Self { hidden, warning }
    }
}

/// The cards that `list` names by UUID, or by index in PCI order, as Slurm and `nvidia-smi` count.
/// As in CUDA, the list ends at an entry that names nothing. `None` means that the cards cannot be matched.
fn listed<'a>(list: &str, cards: &[&'a Card]) -> Option<Vec<&'a Card>> {
    let mut found = Vec::new();
    for entry in list.split(',').map(str::trim) {
        let is_uuid = entry.starts_with("GPU-");
        if entry.starts_with("MIG-") || (is_uuid && cards.iter().any(|card| card.uuid.is_none())) {
            return None;
        }
        let card = match is_uuid {
            true => cards.iter().find(|card| card.uuid.as_ref().is_some_and(|uuid| uuid.starts_with(entry))),
            false => entry.parse().ok().and_then(|index: usize| cards.get(index)),
        };
        let Some(&card) = card else { break };
        found.push(card);
    }
    Some(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn card(vendor: u32, bus: &str) -> Card {
        let uuid = uuid_in(&format!("Model: \t\t A100\nGPU UUID: \t GPU-{bus}12-ab\nDevice Minor: \t 0\n"));
        Card { vendor, api: wgpu::Backend::Vulkan, pci_address: format!("0000:{bus}:00.0"), uuid }
    }

    /// The positions of the adapters left, and whether there is a warning that names the variable.
    fn left(cards: &[Card], name: &str, list: &str) -> (Vec<usize>, bool) {
        let Visibility { hidden, warning } =
            Visibility::new(cards, |asked| (asked == name).then(|| list.into()));
        ((0..cards.len()).filter(|&k| !hidden[k]).collect(), warning.is_some_and(|text| text.contains(name)))
    }

    #[test]
    fn cuda_counts_nvidia_cards_in_pci_order_whatever_vulkans_is() {
        let cards = [card(NVIDIA, "af"), card(AMD, "01"), card(NVIDIA, "3b"), card(NVIDIA, "86")];
        let cases: [(_, &[usize]); 7] = [
            ("0", &[1, 2]),
            ("2, 1", &[0, 1, 3]),
            ("0,-1,1", &[1, 2]),
            ("GPU-86", &[1, 3]),
            ("", &[1]),
            ("3", &[1]),
            ("NoDevFiles", &[1]),
        ];
        for (list, expected) in cases {
            assert_eq!(left(&cards, CUDA_VARIABLE, list), (expected.into(), false), "{list:?}");
        }
        assert_eq!(left(&cards, "PATH", "0"), (vec![0, 1, 2, 3], false));
    }

    #[test]
    fn a_card_that_two_apis_list_has_one_index() {
        let double = |bus| Card { api: wgpu::Backend::Dx12, ..card(NVIDIA, bus) };
        let cards = [card(NVIDIA, "3b"), card(NVIDIA, "86"), double("86"), double("3b")];
        assert_eq!(left(&cards, CUDA_VARIABLE, "1"), (vec![1, 2], false));
    }

    #[test]
    fn a_list_that_cannot_be_matched_warns_where_there_is_a_choice() {
        let unknown = || Card { pci_address: String::new(), uuid: None, ..card(NVIDIA, "00") };
        assert_eq!(left(&[unknown(), unknown()], CUDA_VARIABLE, "1"), (vec![1], true));
        assert_eq!(left(&[unknown(), unknown()], CUDA_VARIABLE, "GPU-86"), (vec![0, 1], true));
        assert_eq!(left(&[unknown()], CUDA_VARIABLE, "MIG-86"), (vec![0], false));
        assert_eq!(
            left(&[card(AMD, "01"), card(AMD, "02")], "ROCR_VISIBLE_DEVICES", "1"),
            (vec![0, 1], true)
        );
    }
}
