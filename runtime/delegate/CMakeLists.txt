# The delegate as a shared library: add_subdirectory() this folder, and link xnor_delegate. It needs GCC or Clang.
cmake_minimum_required(VERSION 3.16)
project(xnor_delegate C)

file(GLOB sources CONFIGURE_DEPENDS *.c ../*.c)
file(STRINGS compile_flags.txt flags)
find_package(Threads REQUIRED)

add_library(xnor_delegate SHARED ${sources})
target_compile_options(xnor_delegate PRIVATE ${flags})
target_include_directories(xnor_delegate INTERFACE include)
target_link_libraries(xnor_delegate PRIVATE Threads::Threads)
if(ANDROID)
  # Newer phones have pages of 16 kB.
  target_link_options(xnor_delegate PRIVATE -Wl,-z,max-page-size=16384)
endif()
