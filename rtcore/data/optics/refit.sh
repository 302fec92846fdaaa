#!/usr/bin/env bash
# Refit the shipped optics. The argument is GLORIA at OLCI bands, laid out as docs/optics.md describes.
set -euo pipefail
here=$(dirname "$0")
credit="Data: GLORIA, Lehmann et al. 2023, doi:10.1594/PANGAEA.948492, CC-BY-4.0."
lakelight calibrate "$1" --optics literature --types 6 --credit "$credit" -o "$here/global.toml"
lakelight calibrate "$1" --optics global --where Site_name=Taihu --credit "$credit" -o "$here/taihu.toml"
