"""Reads cards with the stock `cwt` library and docs/card-format.md alone.

With a file of vectors, it checks each. With a public key and a card, it prints the card's claims.
"""

import base64
import json
import sys

import cbor2
import cwt
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes


def verified(public_key, card, decode):
    key = cwt.COSEKey.new({1: 1, 2: b"\x01", 3: -8, -1: 6, -2: bytes.fromhex(public_key)})
    return decode(base64.urlsafe_b64decode(card + "=" * (-len(card) % 4)), key)


def opens(secret, first, encoded, number):
    tag, width, parameter, salt, packed = encoded
    bits = int.from_bytes(packed, "little")

    def draw(counter):
        block = (salt | number << 32 | counter << 64).to_bytes(16, "little")
        return int.from_bytes(Cipher(algorithms.AES(secret), modes.ECB()).encryptor().update(block), "little")

    def word(block, index):
        return block >> 32 * index & 0xFFFFFFFF

    if tag == 0:
        later = [word(draw(at // 4), at % 4) * width >> 32 for at in range(parameter - 1)]
        return all(bits >> position & 1 for position in [first, *later])

    block, whole = draw(2**31), min(width // parameter, 16)
    short = width % parameter if whole < 16 else 0
    lengths = [parameter] * whole + [short] * ((block >> 112) * parameter < short << 16)

    def holds(plane, length):
        last = max(length - 64, 0)
        start = min(max((word(block, 2) * (last + 33) >> 32) - 16, 0), last)
        mask = block & (2 ** min(length, 64) - 1)
        return (bits >> plane * parameter + start & mask).bit_count() % 2 == block >> 96 + plane & 1

    return all(holds(plane, length) for plane, length in enumerate(lengths))


if len(sys.argv) == 3:
    claims = verified(sys.argv[1], sys.argv[2], cwt.decode)
    print(json.dumps({"sub": claims[2], "aud": claims[3], "exp": claims[4], "cti": claims[7].hex()}))
else:
    with open(sys.argv[1]) as file:
        vectors = json.load(file)
    for vector in vectors["cards"]:
        try:
            claims = cbor2.loads(verified(vectors["public_key"], vector["card"], cwt.COSE.new().decode))
        except cwt.VerifyError:
            assert vector["reason"] == "bad-signature", vector["name"]
            continue
        except (ValueError, cwt.DecodeError):
            assert vector["reason"] in ("malformed-card", "unknown-key"), vector["name"]
            continue
        assert vector["reason"] != "bad-signature", vector["name"]
        if vector["reason"] == "open":
            _, _, _, horizon, _, encoded = claims[-65537]
            secret = bytes.fromhex(vectors["epoch_secret"])
            opened = [number for number in range(horizon) if opens(secret, number * 7 % encoded[1], encoded, number)]
            assert opened == vector["opens"], vector["name"]
