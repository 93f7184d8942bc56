# enginebank's real-time player. In a game's own CMakeLists.txt:
#
#     add_subdirectory(path/to/this/folder)
#     target_link_libraries(game PRIVATE enginebank)

cmake_minimum_required(VERSION 3.16...3.31)
project(enginebank LANGUAGES C)

aux_source_directory(src enginebank_sources)
add_library(enginebank STATIC ${enginebank_sources})
target_include_directories(enginebank PUBLIC include)
target_compile_features(enginebank PRIVATE c_std_99)
set_target_properties(enginebank PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF)

# The checks for NaN must survive a game's fast maths. With no build type, CMake would not optimise at all.
if(MSVC)
    target_compile_options(enginebank PRIVATE /fp:precise $<$<CONFIG:>:/O2>)
else()
    target_compile_options(enginebank PRIVATE -fno-fast-math $<$<CONFIG:>:-O2>)
endif()

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" enginebank_is_top_level)
option(ENGINEBANK_EXAMPLE "Build the example, which needs SDL2" ${enginebank_is_top_level})
if(ENGINEBANK_EXAMPLE)
    find_package(SDL2 CONFIG QUIET)
    if(TARGET SDL2::SDL2 OR SDL2_LIBRARIES)
        add_executable(enginebank_example examples/sdl2.c)
        target_compile_features(enginebank_example PRIVATE c_std_99)
        if(TARGET SDL2::SDL2)
            target_link_libraries(enginebank_example PRIVATE enginebank SDL2::SDL2)
        else() # older builds of SDL2 set only variables
            string(STRIP "${SDL2_LIBRARIES}" SDL2_LIBRARIES)
            target_include_directories(enginebank_example PRIVATE ${SDL2_INCLUDE_DIRS})
            target_link_libraries(enginebank_example PRIVATE enginebank ${SDL2_LIBRARIES})
        endif()
    else()
        message(WARNING "SDL2 was not found, so only the library will be built. For the example, install SDL2 "
                        "(apt install libsdl2-dev, brew install sdl2, or vcpkg install sdl2), or set SDL2_DIR "
                        "to the folder of its CMake files. Then run cmake again.")
    endif()
endif()
