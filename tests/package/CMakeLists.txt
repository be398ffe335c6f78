# A user's project. check.sh builds it outside the checkout.
cmake_minimum_required(VERSION 3.25)
project(user CXX)

if(TILEFIT_URL)
  include(FetchContent)
  FetchContent_Declare(tilefit GIT_REPOSITORY ${TILEFIT_URL} GIT_TAG origin/HEAD)
  FetchContent_MakeAvailable(tilefit)
else()
  find_package(tilefit 0.1 REQUIRED)
endif()

add_executable(user main.cc)
target_link_libraries(user PRIVATE tilefit::tilefit)
