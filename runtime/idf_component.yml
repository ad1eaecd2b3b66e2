version: "0.2.0"
description: Kernels that run binary and low-bit layers from their packed weights on TFLite Micro.
license: MIT
dependencies:
  espressif/esp-tflite-micro:
    version: ">=1.3.0"
    require: public
files:
  exclude:
    - "delegate/**/*"
