#!/usr/bin/env bash
# Two peers on this machine, a log at each, and one query over both.
set -euo pipefail
cd "$(dirname "$0")"
sites=$(mktemp -d)
trap 'kill $(jobs -p); wait; rm -r "$sites"' EXIT

start() {
  xflow peer --name "$1" --data "$sites/$1" --log-level warn "${@:2}" > "$sites/$1.ready" &
  # A peer prints one line when it is ready.
  until [ -s "$sites/$1.ready" ]; do kill -0 $!; sleep 0.1; done
}

start paris
token=$(xflow invite --data "$sites/paris")
start tokyo --join "$token"

xflow publish access data/paris.log --data "$sites/paris"
xflow publish access data/tokyo.log --data "$sites/tokyo"

xflow query --join "$token" --from start --until end "
  SELECT window_start, _peer, count(*) AS errors
  FROM TUMBLE(access, INTERVAL '1 minute')
  WHERE status >= 500 GROUP BY window_start, _peer"
