# A project that uses the delegate as docs/guides/running.md says.
cmake_minimum_required(VERSION 3.16)
project(use_delegate CXX)

add_subdirectory(../../../runtime/delegate xnor_delegate)
add_executable(use_delegate use_delegate.cc)
target_link_libraries(use_delegate PRIVATE xnor_delegate)
