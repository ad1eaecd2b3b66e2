// Stands in for TFLite Micro's header: see kernels/kernel_util.h.
#pragma once

void MicroPrintf(const char* format, ...);
