"""The command `tflite-bitpack`."""

import os
import sys

from ._converter import ConversionError, converter_command


def main() -> None:
    try:
        command = converter_command()
    except ConversionError as error:
        print(f"tflite-bitpack: {error}", file=sys.stderr)
        sys.exit(2)
    os.execv(command[0], [*command, *sys.argv[1:]])


if __name__ == "__main__":
    main()
