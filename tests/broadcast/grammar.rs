//! Every declared message against pycrate's own grammar, on values that no vector has.

use std::fmt::{Debug, Write};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::coding::bits::pack;
use utdd::rrc::bch::BchMessage;
use utdd::rrc::mib::{Mib, SchedulingBlock};
use utdd::rrc::paging::PcchMessage;
use utdd::rrc::per::Per;
use utdd::rrc::random_access::{LcrPrach, Prach};
use utdd::rrc::shared_channels::{LcrPdschList, LcrPuschList, PdschList, PuschList};
use utdd::rrc::sib::{Sib1, Sib3, Sib7};
use utdd::rrc::sib5::{LcrSccpch, Sccpch, Sib5, Sib5Release4};
use utdd::rrc::transport::{CombinationSet, TransportFormatSet};

use crate::common::{Run, project_file, python};

const VALUES: usize = 60;

/// Bits with a random share of ones. Few ones make short lists, which more often decode.
pub fn random_bits(random: &mut Xoshiro256PlusPlus, length: usize) -> Vec<u8> {
    let ones = random.random_range(0.03..0.6);
    (0..length)
        .map(|_| u8::from(random.random_bool(ones)))
        .collect()
}

/// Lines of "type length hex", for values of `T` that random bits decode to.
fn values<T: Per + Debug>(name: &str, lines: &mut String) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(25_331);
    let decoded = (0..20_000).filter_map(|_| T::decode(&random_bits(&mut random, 1200)).ok());
    // What is kept unread is not PER, and a fragmented bit string is not read as one.
    let is_read = |value: &T| {
        let text = format!("{value:?}");
        !text.contains("Unread") && !text.contains("LongContainer")
    };
    let values: Vec<_> = decoded.filter(is_read).take(VALUES).collect();
    assert_eq!(values.len(), VALUES, "{name}");
    for value in values {
        let bits = value.encode();
        assert_eq!(T::decode(&bits), Ok(value));
        let hex = hex::encode(pack(&bits).collect::<Vec<_>>());
        writeln!(lines, "{name} {} {hex}", bits.len()).unwrap();
    }
}

#[test]
fn pycrate_reads_random_values_to_the_same_length_and_writes_the_same_bits() {
    let lines = &mut String::new();
    values::<BchMessage>("BCCH_BCH_Message", lines);
    values::<PcchMessage>("PCCH_Message", lines);
    values::<Mib>("MasterInformationBlock", lines);
    values::<SchedulingBlock>("SysInfoTypeSB1", lines);
    values::<Sib1>("SysInfoType1", lines);
    values::<Sib3>("SysInfoType3", lines);
    values::<Sib5>("SysInfoType5", lines);
    values::<Sib7>("SysInfoType7", lines);
    values::<Sib5Release4>("SysInfoType5_v4b0ext_IEs", lines);
    values::<Sccpch>("SCCPCH_SystemInformation", lines);
    values::<LcrSccpch>("SCCPCH_SystemInformation_LCR_r4_ext", lines);
    values::<Prach>("PRACH_SystemInformation", lines);
    values::<LcrPrach>("PRACH_SystemInformation_LCR_r4", lines);
    values::<TransportFormatSet>("TransportFormatSet", lines);
    values::<CombinationSet>("TFCS", lines);
    values::<PuschList>("PUSCH_SysInfoList_SFN", lines);
    values::<PdschList>("PDSCH_SysInfoList_SFN", lines);
    values::<LcrPuschList>("PUSCH_SysInfoList_SFN_LCR_r4", lines);
    values::<LcrPdschList>("PDSCH_SysInfoList_SFN_LCR_r4", lines);
    let script = project_file("tests/broadcast/reencode.py");
    let run = Run::with_input(python().arg(script), lines.as_bytes()).succeeds();
    assert_eq!(run.text().trim(), lines.lines().count().to_string());
}
