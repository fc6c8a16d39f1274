import type { LocalSources } from './local-sources.ts'

const SETTLE_MS = 50

/**
 * Reloads when the files change; returns the function that stops. It polls, because change events are lost on
 * network and container mounts, and when a file is replaced or its link is swapped.
 */
export function watchFiles(sources: LocalSources, interval: number): () => void {
  let seen = sources.readAt
  let timer = setTimeout(check, interval).unref()

  function check(): void {
    const now = sources.fingerprint()
    // A save empties the file before it fills it, so a change is read only once it has stood still.
    const settling = now !== seen
    seen = now
    timer = setTimeout(check, settling ? SETTLE_MS : interval).unref()
    if (!settling && now !== sources.readAt) sources.reload()
  }

  return () => clearTimeout(timer)
}
