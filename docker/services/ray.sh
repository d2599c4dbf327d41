# What a Ray node needs, whether head or worker.
: "${STATE:?}" "${RAY_AUTH_TOKEN:?}"
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1  # at 0, Ray keeps to loopback on Linux too

# Without this file in its HOME, a Ray head asks cloud metadata addresses who hosts it.
export HOME=$STATE/home
mkdir -p "$HOME"
echo '{}' > "$HOME/ray_bootstrap_config.yaml"

address=${NODE_ADDRESS:-$(hostname -i | cut -d' ' -f1)}
node=(--block --node-ip-address "$address" --object-store-memory "${OBJECT_STORE_BYTES:-1000000000}")
