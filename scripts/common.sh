# shellcheck shell=bash
# Shared by the checks that start a server: a scratch folder, and a server that is stopped on exit.

scratch=$(mktemp -d)
server=""

stop_server() {
  if [[ -n $server ]]; then
    kill -TERM "$server" 2>/dev/null || true
    wait "$server" || true
    server=""
  fi
}
trap 'stop_server; rm -rf --one-file-system "$scratch"' EXIT

# await_server LOG COMMAND…: repeat the command until it succeeds, for as long as $server lives.
await_server() {
  local log=$1
  shift
  for _ in {1..300}; do
    if "$@" >/dev/null 2>&1; then return; fi
    kill -0 "$server" 2>/dev/null || break
    sleep 1
  done
  cat "$log" >&2
  echo "The server did not become ready." >&2
  exit 1
}

# Read a reply of /v1/gain, and print its gain if that lies within a band of some width.
expect_gain() {
  python3 -c '
import json, sys
gain = json.load(sys.stdin)["gain"]
assert gain["lower"] < gain["estimate"] < gain["upper"], gain
print("gain:", gain)'
}
