"""Follows one block from its bits to the samples and back, and draws the pictures of docs/tutorial.md."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import utdd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from utdd import standard

CELL, PARAMETER, SLOT = "lcr-rmc-12k2", 0, 4
CODING: standard.Coding = "conv-1/3"
RATE, FRAMES, CHIP_RATE = 5.12e6, 8, 1.28e6
SLOT_CHIPS, FIELD_CHIPS, GUARD_CHIPS, SPREADING = 864, 352, 16, 16
BLUE, ORANGE, GREEN, GREY = "#1a5fb4", "#d9730d", "#26a269", "#aab3be"

cctrch = standard.Cctrch(CELL, "speech")
clean = utdd.transmit(CELL, FRAMES, RATE)
heard = utdd.transmit(CELL, FRAMES, RATE, echoes=[(1563, -4)], snr_db=20)
bursts = [it for it in utdd.bursts(heard, RATE, CELL) if it.slot == SLOT]


def first_block(transport: str, length: int) -> NDArray[np.uint8]:
    data = next(it["data"] for it in utdd.sent(CELL, FRAMES) if it.get("transport") == transport)
    return np.unpackbits(np.frombuffer(bytes.fromhex(data), np.uint8))[:length]


# The way to the air, for the first frame. The signalling takes the same steps as the speech, and joins it.
(_, speech_share), (_, signalling_share) = cctrch.frame_bits()
block = first_block("dtch", 244)
checked = standard.attach_crc(block, 16)
coded = standard.encode(checked, CODING)
first_frame = standard.first_interleave(coded, 20)[0]
matched = standard.rate_match(first_frame, speech_share, CODING, 20)
signalling = standard.encode(standard.attach_crc(first_block("dcch", 100), 12), CODING)
signalling = standard.rate_match(standard.first_interleave(signalling, 40)[0], signalling_share, CODING, 40)
multiplexed = np.concatenate([matched, signalling])
interleaved = standard.second_interleave(standard.scramble(multiplexed))

# The way back begins with the soft bits of that frame's two bursts on each code.
received = standard.unmap_from_codes(
    [
        np.concatenate([cctrch.split(it.codes[index].soft_bits, SLOT, code, it.subframe)[0] for it in bursts[:2]])
        for index, (_, code) in enumerate(cctrch.codes)
    ],
    bursts=2,
)
wrong_bits = int(np.sum((received < 0) != interleaved))
decoded = next(it for it in cctrch.decode(bursts) if it["transport"] == "dtch")
print(f"{wrong_bits} of {len(interleaved)} bits came wrong. CRC ok: {decoded['crc_ok']}. Block: {decoded['data']}")


def draw_chain() -> Figure:
    steps = {
        "transport block": block,
        "with its CRC": checked,
        "coded at rate 1/3": coded,
        "its first frame": first_frame,
        "punctured": matched,
        "with the signalling": multiplexed,
        "scrambled, interleaved": interleaved,
    }
    figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
    for row, bits in enumerate(steps.values()):
        axes.imshow([bits], cmap="Blues", vmin=-0.2, extent=(0, len(bits), row + 0.3, row - 0.3), aspect="auto")
        axes.text(len(bits) + 6, row, str(len(bits)), va="center")
    axes.set(xlim=(0, 860), ylim=(len(steps) - 0.5, -0.5), xlabel="bits; a dark one is 1")
    axes.set_yticks(range(len(steps)), list(steps))
    return figure


def draw_burst() -> Figure:
    figure, axes = plt.subplots(figsize=(9, 1.9), layout="constrained")
    colours = {"data": BLUE, "TFCI": ORANGE, "SS, TPC": GREEN, "midamble": GREY, "guard": "white"}
    midamble_chips = len(standard.midamble(CHIP_RATE / 1e6, PARAMETER))
    for row, (_, code) in enumerate(cctrch.codes):
        # Numbers in place of soft bits show where `split` takes each kind from.
        places = np.arange(1, 4 * FIELD_CHIPS // SPREADING + 1)
        data, tfci = cctrch.split(places, SLOT, code)
        kinds = ["data" if it in data else "TFCI" if it in tfci else "SS, TPC" for it in places[::2]]
        chips = [kind for kind in kinds for _ in range(SPREADING)]
        chips[FIELD_CHIPS:FIELD_CHIPS] = ["midamble"] * midamble_chips
        start = 0
        for kind, run in itertools.groupby(chips + ["guard"] * GUARD_CHIPS):
            length = len(list(run))
            axes.barh(row, length, left=start, color=colours[kind], edgecolor="black", linewidth=0.5, label=kind)
            start += length
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=len(handles), frameon=False)
    axes.set(xlabel="chips", xlim=(0, start), ylim=(1.5, -0.5))
    axes.set_yticks([0, 1], [f"code {code}" for _, code in cctrch.codes])
    return figure


def draw_spectrum() -> Figure:
    figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
    for samples, label, colour in [(clean, "as sent", BLUE), (heard, "with an echo and noise", ORANGE)]:
        axes.psd(samples / np.std(samples), NFFT=256, Fs=RATE / 1e6, label=label, color=colour)
    axes.set(xlabel="frequency from the carrier (MHz)", ylabel="power density (dB)", ylim=(-80, 10))
    axes.set_yticks(range(-80, 11, 20))
    axes.legend()
    return figure


def draw_constellations() -> Figure:
    signature = standard.spreading_code("16/2") * standard.scrambling_code(PARAMETER)
    fields = np.r_[:FIELD_CHIPS, SLOT_CHIPS - GUARD_CHIPS - FIELD_CHIPS : SLOT_CHIPS - GUARD_CHIPS]
    despread = []
    for burst in bursts:
        taps = burst.taps[1]
        main = np.argmax(abs(taps.gains))
        chips = np.roll(burst.chips, -taps.delays_chips[main])[fields] / taps.gains[main]
        despread.append(chips.reshape(-1, SPREADING) @ np.conj(signature))
    figure, panels = plt.subplots(1, 2, figsize=(7, 3.6), layout="constrained")
    shown = {"despread alone": despread, "after joint detection": [it.codes[1].symbols for it in bursts]}
    for axes, (title, parts) in zip(panels, shown.items(), strict=True):
        symbols = np.concatenate(parts) / np.std(np.concatenate(parts))
        axes.plot(symbols.real, symbols.imag, ".", markersize=3, color=BLUE)
        axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-2, 2), ylim=(-2, 2), aspect="equal")
    return figure


for draw in (draw_chain, draw_burst, draw_spectrum, draw_constellations):
    draw().savefig(f"tutorial-{draw.__name__.removeprefix('draw_')}.png", dpi=90)
