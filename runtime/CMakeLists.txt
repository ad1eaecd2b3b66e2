# The kernels for TFLite Micro: an ESP-IDF component, a Zephyr module, or else the static library tflite_bitpack.
# The linker keeps only the operators that a firmware registers.
file(GLOB bitpack_sources ${CMAKE_CURRENT_LIST_DIR}/*.c ${CMAKE_CURRENT_LIST_DIR}/*.cc)

if(ESP_PLATFORM)
  idf_component_register(SRCS ${bitpack_sources} INCLUDE_DIRS .)
elseif(COMMAND zephyr_library)
  if(CONFIG_TFLITE_BITPACK)
    zephyr_library()
    zephyr_library_sources(${bitpack_sources})
    zephyr_include_directories(.)
  endif()
else()
  cmake_minimum_required(VERSION 3.16)
  project(tflite_bitpack C CXX)
  # The glue needs TFLite Micro's include folders and its defines, since TF_LITE_STATIC_MEMORY changes its structs.
  set(TFLITE_BITPACK_TFLM_TARGET tflite-micro CACHE STRING "The CMake target of your TFLite Micro")
  add_library(tflite_bitpack STATIC ${bitpack_sources})
  target_include_directories(tflite_bitpack PUBLIC .)
  target_link_libraries(tflite_bitpack PUBLIC ${TFLITE_BITPACK_TFLM_TARGET})
endif()
