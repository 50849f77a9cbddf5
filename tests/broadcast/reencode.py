"""Holds lines of "type length hex" to pycrate's grammar, and prints how many agree with it."""

import sys

from pycrate_asn1dir import RRC3G
from pycrate_asn1rt.codecs import ASN1CodecPER
from pycrate_core.charpy import Charpy

# A timer of SIB1 that is sent with its default value stays in the message.
ASN1CodecPER.GET_DEFVAL = False
ASN1CodecPER.CANONICAL = False

agreeing = 0
lines = sys.stdin.readlines()
for line in lines:
    name, length, digits = line.split()
    module = RRC3G.Class_definitions if name.endswith("_Message") else RRC3G.InformationElements
    message, data = getattr(module, name), bytes.fromhex(digits)
    try:
        message.from_uper_ws(Charpy(data))
        fields = message._struct._content
        read = sum(field.get_bl() for field in fields if field._name != "P")
        assert read == int(length), f"pycrate reads {read} bits"
        assert message.to_uper() == data, "pycrate writes other bits"
        agreeing += 1
    except Exception as error:
        print(f"{line.strip()}: {error}", file=sys.stderr)
print(agreeing)
sys.exit(agreeing != len(lines))
