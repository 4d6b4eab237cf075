name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    container:
      image: debian:12
      options: --privileged # the tests of IP links make network namespaces and TUN devices
    steps:
      - uses: actions/checkout@v4
      - run: scripts/test
