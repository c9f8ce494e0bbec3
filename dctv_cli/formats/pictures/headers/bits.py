"""A reader of big-endian fields of any number of bits."""

from dctv_cli.errors import InputError


class Bits:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, count: int) -> int:
        start, self._at = self._at, self._at + count
        if self._at > 8 * len(self._data):
            raise InputError("one of its headers is truncated")
        spanned = int.from_bytes(self._data[start // 8 : -(-self._at // 8)])
        return spanned >> (-self._at % 8) & ((1 << count) - 1)

    def golomb(self) -> int:
        """An unsigned Exp-Golomb number, as in AV1 and HEVC."""
        zeros = 0
        while not self.take(1):
            zeros += 1
        return (1 << zeros) - 1 + self.take(zeros)
