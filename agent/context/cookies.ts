export interface CookieAttributes {
  readonly path: string
  readonly domain?: string | undefined
  readonly sameSite: 'Strict' | 'Lax' | 'None'
  readonly secure: boolean
  /** Milliseconds. Without it the cookie lasts until the browser closes; 0 deletes it. */
  readonly maxAge?: number | undefined
}

/** The first cookie of that name. Our values are URL-safe, so nothing is decoded. */
export function readCookie(header: string | undefined, name: string): string | undefined {
  if (header === undefined) return undefined
  for (let at = header.indexOf(name); at !== -1; at = header.indexOf(name, at + 1)) {
    const start = at + name.length
    if (header[start] !== '=') continue
    let before = at - 1
    while (header[before] === ' ') before -= 1
    if (before >= 0 && header[before] !== ';') continue
    const end = header.indexOf(';', start)
    return header.slice(start + 1, end === -1 ? undefined : end).trim()
  }
  return undefined
}

export function formatCookie(name: string, value: string, attributes: CookieAttributes): string {
  const { path, domain, sameSite, secure, maxAge } = attributes
  let cookie = `${name}=${encodeURIComponent(value)}; Path=${path}; HttpOnly; SameSite=${sameSite}`
  if (domain !== undefined) cookie += `; Domain=${domain}`
  if (maxAge !== undefined) cookie += `; Max-Age=${Math.ceil(maxAge / 1000)}`
  return secure ? `${cookie}; Secure` : cookie
}
