const pad = (value: number, length = 2): string => String(value).padStart(length, '0')

/** How long something took: `0.4 ms`, `38 ms`, `1.25 s`. */
export function formatDuration(millis: number): string {
  if (millis < 10) return `${Number(millis.toFixed(1))} ms`
  if (millis < 1000) return `${Math.round(millis)} ms`
  return millis < 60_000 ? `${Number((millis / 1000).toFixed(2))} s` : formatSpan(millis)
}

/** An age or a countdown, in its two largest units: `8s`, `29m 04s`, `7h 59m`, `3d 2h`. */
export function formatSpan(millis: number): string {
  const seconds = Math.max(0, Math.floor(millis / 1000))
  const minutes = Math.floor(seconds / 60)
  const hours = Math.floor(minutes / 60)
  if (minutes === 0) return `${seconds}s`
  if (hours === 0) return `${minutes}m ${pad(seconds % 60)}s`
  return hours < 48 ? `${hours}h ${pad(minutes % 60)}m` : `${Math.floor(hours / 24)}d ${hours % 24}h`
}

export function formatTime(time: number): string {
  const date = new Date(time)
  return `${pad(date.getHours())}:${pad(date.getMinutes())}:${pad(date.getSeconds())}`
}

export function formatBytes(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`
  return bytes < 1024 ** 2 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 1024 ** 2).toFixed(1)} MiB`
}

/** `1 session`, `10,000 sessions`. */
export function countOf(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}

/** The end of a file's path: its folder and its name. */
export function shortPath(path: string): string {
  return path.split(/[\\/]/).slice(-2).join('/')
}

/** Enough of a random id to tell it from its neighbours. */
export function shortId(id: string): string {
  return id.length > 12 ? id.slice(0, 8) : id
}

/** A bare number would read as a count. */
export function userLabel(id: string): string {
  return /^\d+$/.test(id) ? `User ${id}` : id
}
