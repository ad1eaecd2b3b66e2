name: tflite-bitpack
build:
  cmake: .
  kconfig: zephyr/Kconfig
  depends:
    - tflite-micro
