/** An inspector's address in its one spelling, or `undefined` for text that is not one. `host:port` is enough. */
export function parseAddress(text: string): string | undefined {
  const trimmed = text.trim().replace(/^ws(s?):\/\//i, 'http$1://')
  try {
    const url = new URL(trimmed.includes('://') ? trimmed : `http://${trimmed}`)
    // `http://localhost@elsewhere` would read as local to a person.
    const isPlain = /^https?:$/.test(url.protocol) && url.username === '' && url.password === ''
    return isPlain ? url.origin : undefined
  } catch {
    return undefined
  }
}

export function isLoopback(address: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(address).hostname)
}

export function hostOf(address: string): string {
  return new URL(address).host
}
