cmake_minimum_required(VERSION 3.20)
project(gopfarm C)

option(GOPFARM_WERROR "Treat warnings as errors" OFF)
option(GOPFARM_TESTS "Build the programs in tests/native" OFF)
option(GOPFARM_SANITIZE "Build with ASan and UBSan" OFF)
option(GOPFARM_FUZZ "Build tests/fuzz with Clang's libFuzzer" OFF)
option(GOPFARM_PRECOMPILE "Parse immintrin.h once for all AVX2 files; the code is the same" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# No contraction into FMA: output bytes must not depend on the processor.
add_compile_options(-Wall -Wextra -Wshadow -Wvla -ffp-contract=off -fno-math-errno)
if(CMAKE_C_COMPILER_ID MATCHES "Clang")
  add_compile_options(-Wno-unknown-warning-option -Wno-bitwise-instead-of-logical) # & and | keep branches out on purpose
endif()
if(GOPFARM_WERROR)
  add_compile_options(-Werror)
endif()
if(GOPFARM_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1 -g1)
  add_link_options(-fsanitize=address,undefined)
endif()
if(GOPFARM_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link -O2 -fsanitize-coverage-ignorelist=${CMAKE_SOURCE_DIR}/tests/fuzz/unguided.txt)
endif()

# A file named *_avx2.c, *_avx512.c or *_neon.c is compiled for that instruction set and entered only after
# gf_cpu_flags().
file(GLOB_RECURSE sources CONFIGURE_DEPENDS codec/native/*.c)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$")
  add_compile_definitions(GF_X86=1 GF_ARM=0)
  list(FILTER sources EXCLUDE REGEX "_neon\\.c$")
  set(avx2 -mavx2 -mbmi -mbmi2 -mlzcnt -mpopcnt -mmovbe)
  if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
    list(APPEND avx2 -fno-tree-ter -fno-tree-reassoc) # these reorder a kernel's sums until its registers spill
  endif()
  set(avx512 ${avx2} -mavx512f -mavx512bw -mavx512vl -mavx512dq -mavx512vbmi -mavx512vbmi2 -mavx512vnni)
  foreach(source IN LISTS sources)
    if(source MATCHES "_(avx2|avx512)\\.c$")
      set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS "${${CMAKE_MATCH_1}}")
    endif()
  endforeach()
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  add_compile_definitions(GF_X86=0 GF_ARM=1)
  list(FILTER sources EXCLUDE REGEX "_(avx2|avx512)\\.c$")
else()
  add_compile_definitions(GF_X86=0 GF_ARM=0)
  list(FILTER sources EXCLUDE REGEX "_(avx2|avx512|neon)\\.c$")
endif()

add_library(native OBJECT ${sources})
target_include_directories(native PUBLIC codec/native)
target_link_libraries(native PUBLIC m)

# A precompiled header takes its target's flags, so this one has a target of its own.
if(GOPFARM_PRECOMPILE AND avx2)
  file(CONFIGURE OUTPUT intrinsics.c CONTENT "")
  add_library(intrinsics OBJECT ${CMAKE_BINARY_DIR}/intrinsics.c)
  target_compile_options(intrinsics PRIVATE ${avx2})
  target_precompile_headers(intrinsics PRIVATE <immintrin.h>)
  target_precompile_headers(native REUSE_FROM intrinsics)
  list(FILTER sources EXCLUDE REGEX "_avx2\\.c$")
  set_source_files_properties(${sources} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
endif()

add_library(core MODULE)
target_link_libraries(core PRIVATE native)
set_target_properties(core PROPERTIES PREFIX "_" SUFFIX ".so")
install(TARGETS core LIBRARY DESTINATION codec)

# From an archive a program links only what it uses.
add_library(archive STATIC EXCLUDE_FROM_ALL $<TARGET_OBJECTS:native>)
target_include_directories(archive INTERFACE codec/native)
target_link_libraries(archive INTERFACE m)

# Every tests/native/NAME.c is a program; those named test_* check themselves, the others are driven by pytest.
if(GOPFARM_TESTS)
  file(GLOB programs CONFIGURE_DEPENDS tests/native/*.c)
  set_source_files_properties(${programs} PROPERTIES COMPILE_OPTIONS -O1) # more would only unroll their loops
  foreach(program IN LISTS programs)
    get_filename_component(name ${program} NAME_WE)
    add_executable(${name} ${program})
    target_link_libraries(${name} PRIVATE archive)
  endforeach()
endif()

# Every tests/fuzz/NAME.c is a target. Without libFuzzer it only replays files.
if(GOPFARM_TESTS OR GOPFARM_FUZZ)
  file(GLOB targets CONFIGURE_DEPENDS tests/fuzz/*.c)
  foreach(target IN LISTS targets)
    get_filename_component(name ${target} NAME_WE)
    add_executable(fuzz_${name} ${target})
    target_compile_definitions(fuzz_${name} PRIVATE _GNU_SOURCE)
    target_link_libraries(fuzz_${name} PRIVATE archive)
    if(GOPFARM_FUZZ)
      target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    else()
      target_sources(fuzz_${name} PRIVATE tests/fuzz/replay/main.c)
    endif()
  endforeach()
endif()
