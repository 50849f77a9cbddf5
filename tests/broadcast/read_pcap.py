"""Reads NAME.pcap with pycrate, for each NAME given, and holds it to the cell of NAME.toml.

It shares no code with the product: the packets, the schedule and the paging occasions are all
worked out here from the two files.
"""

import itertools
import math
import struct
import sys
from pathlib import Path

import tomllib
from pycrate_asn1dir import RRC3G

ELEMENTS, MESSAGES = RRC3G.InformationElements, RRC3G.Class_definitions
PCCH, BCH, MIB, SIB1, SIB3, SIB5, SIB7 = 4, 8, 16, 17, 19, 21, 24
TYPES = {
    PCCH: MESSAGES.PCCH_Message,
    BCH: MESSAGES.BCCH_BCH_Message,
    MIB: ELEMENTS.MasterInformationBlock,
    SIB1: ELEMENTS.SysInfoType1,
    SIB3: ELEMENTS.SysInfoType3,
    SIB5: ELEMENTS.SysInfoType5,
    SIB7: ELEMENTS.SysInfoType7,
}
CODINGS = {
    "none": ("noCoding", 0),
    "conv-1/2": ("convolutional", "half"),
    "conv-1/3": ("convolutional", "third"),
    "turbo": ("turbo", 0),
}


def same(found, wanted):
    assert found == wanted, f"{found} is not {wanted}"


def read(path):
    """The (seconds, SFN, value) of each packet, by sub-type."""
    data, at, packets = path.read_bytes(), 24, {kind: [] for kind in TYPES}
    order = "<" if data[0] == 0xD4 else ">"
    while at < len(data):
        seconds, microseconds, length = struct.unpack_from(order + "III", data, at)
        gsmtap, at = data[at + 44 : at + 16 + length], at + 16 + length
        sfn, kind = struct.unpack_from(">IB", gsmtap, 8)
        TYPES[kind].from_uper(gsmtap[16:])
        packets[kind].append((seconds + microseconds / 1e6, sfn, TYPES[kind].get_val()))
    return packets


def check_schedule(config, packets, mib):
    """Every block is at the time of its frame, and holds just what the MIB says it does."""
    due = {}
    for reference in mib["sibSb-ReferenceList"]:
        scheduling = reference["scheduling"]["scheduling"]
        period, first = int(scheduling["sib-Pos"][0][3:]), 2 * scheduling["sib-Pos"][1]
        steps = [int(step[2:]) for step in scheduling.get("sib-PosOffsetInfo", [])]
        same(len(steps) or scheduling["segCount"] - 1, scheduling["segCount"] - 1)
        steps = steps or [2] * (scheduling["segCount"] - 1)
        name = reference["sibSb-Type"][0].replace("sysInfo", "systemInformationBlock")
        for index, frame in enumerate(itertools.accumulate(steps, initial=first)):
            due |= {sfn: (name, index) for sfn in range(frame, 4096, period)}
    due |= {sfn: ("masterInformationBlock", 0) for sfn in range(0, 4096, 8)}

    first_sfn = config["cell"].get("first_sfn", 0)
    assert len(packets[BCH]) >= 68
    for seconds, sfn, block in packets[BCH]:
        same(2 * block["message"]["sfn-Prime"], sfn)
        assert abs(seconds - (sfn - first_sfn) % 4096 / 100) < 1e-5
        form, segment = block["message"]["payload"]
        segment = segment[0] if form == "completeSIB-List" else segment
        held = None if form == "noSegment" else (segment["sib-Type"], segment.get("segmentIndex", 0))
        same(held, due.get(sfn))


def check_identity(config, mib, sib1, sib3):
    network = {"plmn": "001-01", "lac": 1, "cell_id": 1, "barred": True} | config.get("network", {})
    plmn = mib["plmn-Type"][1]["plmn-Identity"]
    same("-".join("".join(map(str, plmn[part])) for part in ("mcc", "mnc")), network["plmn"])
    same(int.from_bytes(sib1["cn-CommonGSM-MAP-NAS-SysInfo"], "big"), network["lac"])
    same(sib3["cellIdentity"], (network["cell_id"], 28))
    same(sib3["cellAccessRestriction"]["cellBarred"][0] == "barred", network["barred"])


def codes(channel):
    return ["cc" + code.replace("/", "-") for code in channel["codes"]]


def block_bits(size):
    form, value = size[1]["commonTDD-Choice"][1]
    if form == "sizeType1":
        return value
    base, step = {"sizeType2": (128, 8), "sizeType3": (256, 16), "sizeType4": (1024, 64)}[form]
    return base + step * value["part1"] + value.get("part2", 0)


def check_formats(format_set, transport):
    (tti, sizes), fixed = format_set[1]["tti"], format_set[1]["semistaticTF-Information"]
    formats = [
        f"{dict(zero=0, one=1).get(form, count)}x{block_bits(size['rlc-Size'])}"
        for size in sizes
        for form, count in size["numberOfTbSizeList"]
    ]
    same((tti, formats), (f"tti{transport['tti_ms']}", transport["formats"]))
    same(fixed["channelCodingType"], CODINGS[transport["coding"]])
    same(fixed["rateMatchingAttribute"], transport.get("rate_matching", 256))
    same(fixed["crc-Size"], f"crc{transport.get('crc_bits', 16)}")


def check_midamble(field, channel, config):
    """`field` is the burst type of 3.84 Mcps, or the midamble of 1.28 Mcps."""
    cell, burst = config["cell"], channel.get("burst", 1)
    shifts = cell.get("midambles_burst2", 3) if burst == 2 else cell.get("midambles", 8)
    if isinstance(shifts, list):
        shifts = shifts[channel["slots"][0]]
    if channel["slots"] == [config.get("sch", {}).get("slot", 0)]:
        shifts = 8
    if "burstType" in field:
        name, field = field["burstType"]
        same(name, f"type{burst}")
        same(field[f"midambleConfigurationBurstType{'2' if burst == 2 else '1and3'}"], f"ms{shifts}")
    else:
        same(2 * field["midambleConfiguration"], shifts)
    (mode, value), wanted = field["midambleAllocationMode"], channel.get("midamble", "default")
    same(value["midambleShift"] + 1 if value else mode.removesuffix("Midamble"), wanted)


def is_pch(transport):
    return transport.get("role", transport["name"]) == "pch"


def check_sccpch(entry, extension, channel, config):
    physical = entry["secondaryCCPCH-Info"]["modeSpecificInfo"][1]
    common, slot = physical["commonTimeslotInfo"], physical["individualTimeslotInfo"]
    same(([slot["timeslotNumber"]], physical["channelisationCode"]), (channel["slots"], codes(channel)))
    is_8psk = channel.get("modulation") == "8psk"
    if extension:
        format_ = extension["secondaryCCPCH-LCR-Extensions"]["individualTimeslotLCR-Ext"]
        same(format_["modulation"], "mod-8PSK" if is_8psk else "mod-QPSK")
        symbols = {"one": "one", "16/sf": "sixteenOverSF"}[channel.get("control_symbols", "one")]
        same(format_["ss-TPC-Symbols"], symbols if "tpc" in channel else "zero")
    check_midamble((format_ if extension else slot)["midambleShiftAndBurstType"], channel, config)
    tfci_bits = channel.get("tfci_bits", 0) * 2 // (3 if is_8psk else 2)
    same((slot["tfci-Existence"], common.get("tfci-Coding", "tfci-bits-0")), (tfci_bits > 0, f"tfci-bits-{tfci_bits}"))
    same(float(common["puncturingLimit"][2:].replace("-", ".")), channel.get("puncturing_limit", 1))
    same(common["secondInterleavingMode"] == "timeslotRelated", channel.get("interleaving") == "slot")
    if frames := channel.get("frames"):
        period, window = common["repetitionPeriodLengthAndOffset"]
        # With a period of 2 the length is a NULL, which pycrate reads as 0.
        found = (period, window["length"] or 1, window["offset"])
        same(found, (f"repetitionPeriod{frames['period']}", frames["length"], frames["offset"]))

    transports, listed = channel["transport"], entry["fach-PCH-InformationList"]
    same(sorted(item["transportChannelIdentity"] - 1 for item in listed), list(range(len(transports))))
    for place, item in enumerate(listed):
        transport = transports[item["transportChannelIdentity"] - 1]
        check_formats(item["transportFormatSet"], transport)
        assert place == 0 or not is_pch(transport)
    sizes = [len(transport["formats"]) for transport in transports]
    weights = [math.prod(sizes[:place]) for place in range(len(sizes))]
    wanted = [sum(map(math.prod, zip(formats, weights, strict=True))) for formats in channel.get("combinations", [])]
    ctfcs = [next(iter(item.values())) for item in entry["tfcs"][1][1]["ctfcSize"][1]]
    same(ctfcs, wanted or list(range(math.prod(sizes))))


def check_pich(pich, channel, config):
    frames, paging = channel["frames"], config.get("paging", {})
    same([pich["timeslot"]], channel["slots"])
    same(pich.get("pichChannelisationCodeList-LCR-r4") or [pich["channelisationCode"]], codes(channel))
    check_midamble(pich["midambleShiftAndBurstType"], channel, config)
    same(pich["repetitionPeriodLengthOffset"], (f"rpp{frames['period']}-{frames['length']}", frames.get("offset", 0)))
    same(pich["pagingIndicatorLength"], f"pi{2 * channel.get('indicator_symbols', 4)}")
    same((pich["n-GAP"], pich["n-PCH"]), (f"f{paging.get('gap_frames', 4)}", paging.get("subchannels", 2)))


def of_kind(config, kind):
    return [channel for channel in config.get("channel", []) if channel["kind"] == kind]


def check_prachs(config, sib5, added):
    channels, fpachs = of_kind(config, "prach"), of_kind(config, "fpach")
    if added or not channels:
        same(["rach-TransportFormatSet" in entry for entry in sib5["prach-SystemInformationList"]], [False])
    if added:
        entries = added.get("prach-SystemInformationList-LCR-r4", [])
        for index, (entry, channel) in enumerate(zip(entries, channels, strict=True)):
            [place] = entry["prach-RACH-Info-LCR"]["prach-DefinitionList"]
            same(([place["timeslot"]], place["prach-ChanCodes-LCR"]), (channel["slots"], codes(channel)))
            check_formats(entry["rach-TransportFormatSet-LCR"], channel["transport"][0])
            if fpachs:
                fpach, wanted = place["fpach-Info"], fpachs[index % len(fpachs)]
                same(([fpach["timeslot"]], [fpach["channelisationCode"]]), (wanted["slots"], codes(wanted)))
    elif channels:
        for entry, channel in zip(sib5["prach-SystemInformationList"], channels, strict=True):
            place = entry["prach-RACH-Info"]["modeSpecificInfo"][1]
            same(([place["timeslot"]], place["channelisationCodeList"][1]), (channel["slots"], codes(channel)))
            check_formats(entry["rach-TransportFormatSet"], channel["transport"][0])


def check_sib5(config, sib5):
    cell, sch = config["cell"], {"case": 1, "slot": 0} | config.get("sch", {})
    pccpch = sib5["primaryCCPCH-Info"][1]
    same((pccpch["cellParametersID"], pccpch["sctd-Indicator"]), (cell["parameter"], cell.get("sctd", False)))
    added = sib5.get("v4b0NonCriticalExtensions", {}).get("sysInfoType5-v4b0ext")
    same(added is not None, cell["chip_rate"] == 1.28)
    if not added:
        case, slot = pccpch["syncCase"]
        same((case, *slot.values()), (f"syncCase{sch['case']}", sch["slot"]))
    check_prachs(config, sib5, added)

    # SIB5 has no puncturing limit below 0.4.
    entries, channels = sib5["sCCPCH-SystemInformationList"], of_kind(config, "s-ccpch")
    channels = [channel for channel in channels if channel.get("puncturing_limit", 1) >= 0.4]
    if not channels:
        return same(["fach-PCH-InformationList" in entry for entry in entries], [False])
    extensions = added["tdd128SpecificInfo"]["sCCPCH-LCR-ExtensionsList"] if added else [None] * len(entries)
    pichs = iter(of_kind(config, "pich"))
    for entry, extension, channel in zip(entries, extensions, channels, strict=True):
        check_sccpch(entry, extension, channel, config)
        if any(map(is_pch, channel["transport"])):
            check_pich(extension["pich-Info"] if added else entry["pich-Info"][1], next(pichs), config)


def check_pages(config, messages):
    """Each identity is paged in the frame that TS 25.304 gives it, and nobody else is."""
    paging, pichs = config.get("paging", {}), of_kind(config, "pich")
    cycle, wanted = paging.get("drx_frames", 64), set()
    for identity in paging.get("identity", []):
        imsi = int(identity["imsi"])
        pich = pichs[imsi % len(pichs)]
        period, length = pich["frames"]["period"], pich["frames"]["length"]
        bits = 352 if config["cell"]["chip_rate"] == 1.28 else {1: 240, 2: 272}[pich.get("burst", 1)]
        indicator = imsi // 8192 % (length * bits // (2 * pich.get("indicator_symbols", 4)))
        frame = imsi // len(pichs) % (cycle // period) * period + pich["frames"].get("offset", 0)
        frame += length + paging.get("gap_frames", 4) + indicator % paging.get("subchannels", 2) * 2
        tmsi = identity.get("tmsi")
        name = identity["imsi"] if tmsi is None else int(tmsi, 16) if isinstance(tmsi, str) else tmsi
        wanted.add((frame % cycle, name, identity.get("domain", "cs"), identity.get("cause", "unknown")))
    found = set()
    for _, sfn, message in messages:
        for _, record in message["message"][1]["pagingRecordList"]:
            form, value = record["cn-pagedUE-Identity"]
            name = "".join(map(str, value)) if form == "imsi-GSM-MAP" else value[0]
            causes = (cause for *_, cause in wanted if cause.replace("-", "") in record["pagingCause"].lower())
            found.add((sfn % cycle, name, record["cn-DomainIdentity"][:2], next(causes, None)))
    same(found, wanted)


for name in sys.argv[1:]:
    print(name, file=sys.stderr)
    config, packets = tomllib.loads(Path(f"{name}.toml").read_text()), read(Path(f"{name}.pcap"))
    mib, sib1, sib3, sib5, sib7 = (packets[kind][-1][2] for kind in (MIB, SIB1, SIB3, SIB5, SIB7))
    check_schedule(config, packets, mib)
    check_identity(config, mib, sib1, sib3)
    check_sib5(config, sib5)
    same(len(sib7["prach-Information-SIB5-List"]), len(of_kind(config, "prach")) or 1)
    check_pages(config, packets[PCCH])
    print(name, "agrees")
