#!/bin/sh
# From HMD files to prices, with curl:  sh walkthrough.sh Deaths_1x1.txt Exposures_1x1.txt
# QXCAST_URL and QXCAST_KEY say where the service is, and the key if it needs one.
set -eu
url=${QXCAST_URL:-http://127.0.0.1:8000}/v1

api() { curl --silent --show-error --fail-with-body -H "Authorization: Bearer ${QXCAST_KEY:-}" "$@"; }
send() { api -H 'Content-Type: application/json' -H 'Prefer: wait=60' "$@"; }
id() { sed -n 's/^{"id":"\([^"]*\)".*/\1/p'; }

dataset=$(api "$url/datasets" -F "file=@$1" -F "file=@$2" | id)
fit=$(send "$url/fits" -d '{"dataset_id": "'"$dataset"'", "series": "male", "ages": [50, 100]}' | id)
bootstrap=$(send "$url/bootstraps" -d '{"fit_id": "'"$fit"'", "method": "sieve", "replicates": 100}' | id)
projection=$(send "$url/projections" -d '{"fit_id": "'"$fit"'", "bootstrap_id": "'"$bootstrap"'"}' | id)

echo "Cohort life expectancy, with a 95% interval:"
api "$url/projections/$projection/life-expectancy?ages=65,80&quantiles=0.025,0.975&format=csv"

# Prudent rates for a portfolio of 20,000 lives, published under a name for the pricing system.
lives='[{"age": 65, "lives": 12000}, {"age": 75, "lives": 8000}]'
prudent=$(send "$url/projections/$projection/first-order-rates" -d '{"method": "quantile", "lives": '"$lives"'}' | id)
table=$(send -X PUT "$url/tables/annuity-male" -d '{"projection_id": "'"$prudent"'"}' | sed 's/.*"reference":"\([^"]*\)".*"versions".*/\1/')

echo "A monthly annuity at 2%, on $table:"
api "$url/projections/$table/annuity?ages=65,80&interest=0.02&timing=advance&frequency=12&format=csv"

api "$url/projections/$projection/qx?format=xlsx&layout=wide" -o q.xlsx
api "$url/projections/$projection/report" -o report.html
