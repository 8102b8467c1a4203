# shellcheck shell=bash
# Runs apps side by side, with their output in one terminal. Source common.sh first.

app_pids=() app_names=() scratch=''

# In the background, so that a signal is handled at once and not when the command ends.
run_and_wait() {
  local status=0
  "$@" <&0 &
  waiting_for=$!
  wait "$waiting_for" || status=$?
  waiting_for=''
  return "$status"
}

# exec_app PROJECT_FOLDER [ARGUMENT]...: the folder is where the app finds its appsettings.json.
exec_app() {
  cd "$ROOT/$1" || exit
  local projects=(*.csproj)
  local app=bin/Debug/net10.0/${projects[0]%.csproj}.dll
  [ -f "$app" ] || die "$1 is not built. Leave out --no-build."
  shift
  exec dotnet "$app" "$@"
}

# Copies lines to the terminal behind the app's name, and marks the app ready at the given text.
# It ignores signals so that the app's last words still show; it ends when the app does.
prefix_lines() {
  local name=$1 ready_text=$2 label line
  trap '' INT TERM HUP PIPE
  label=$(printf '%-12s |' "$name")
  if [ -t 1 ] && [ -z "${NO_COLOR:-}" ]; then label=$'\033['"$((32 + ${#app_pids[@]} % 5))m$label"$'\033[0m'; fi
  while IFS= read -r line || [ -n "$line" ]; do
    printf '%s %s\n' "$label" "$line" 2>/dev/null || true
    case $line in *"$ready_text"*) [ -e "$scratch/$name.ready" ] || : >"$scratch/$name.ready" ;; esac
  done
}

# start_app NAME PROJECT_FOLDER READY_TEXT [VARIABLE=VALUE]...
start_app() {
  local name=$1 project=$2 ready_text=$3
  shift 3
  [ -n "$scratch" ] || scratch=$(mktemp -d)
  mkfifo "$scratch/$name"
  prefix_lines "$name" "$ready_text" <"$scratch/$name" &
  # shellcheck disable=SC2163 # the arguments are assignments
  (export "$@" && exec_app "$project") >"$scratch/$name" 2>&1 &
  app_pids+=($!)
  app_names+=("$name")
}

# Waits, for as long as it takes, until every app started so far is ready.
wait_for_apps() {
  local index
  for index in "${!app_pids[@]}"; do
    until [ -e "$scratch/${app_names[index]}.ready" ]; do
      alive "${app_pids[index]}" || die "${app_names[index]} ended while starting. Its lines above say why."
      sleep 0.2
    done
  done
}

# Returns when the named app ends. The others may end before it: losing a replica is part of the demo.
watch_apps() {
  local index status
  while run_and_wait sleep 1; do
    for index in "${!app_pids[@]}"; do
      ! kill -0 "${app_pids[index]}" 2>/dev/null || continue
      status=0
      wait "${app_pids[index]}" 2>/dev/null || status=$?
      unset "app_pids[$index]"
      say "${app_names[index]} ended with exit code $status."
      [ "${app_names[index]}" != "$1" ] || return "$status"
    done
  done
}

stop_apps() {
  local pid
  for pid in ${app_pids[@]+"${app_pids[@]}"} ${waiting_for:-}; do kill -s TERM "$pid" 2>/dev/null || true; done
  for pid in ${app_pids[@]+"${app_pids[@]}"} ${waiting_for:-}; do
    wait_until 45 not alive "$pid" || kill -s KILL "$pid" 2>/dev/null || true
  done
  wait
  [ -z "$scratch" ] || rm -rf "$scratch"
}
