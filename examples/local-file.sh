#!/usr/bin/env bash
# Server errors per minute in an access log, with no peer and no network.
set -euo pipefail
cd "$(dirname "$0")"

xflow query --input access=data/tokyo.log "
  SELECT window_start, count(*) AS hits, count_if(status >= 500) AS errors
  FROM TUMBLE(access, INTERVAL '1 minute')
  GROUP BY window_start"
