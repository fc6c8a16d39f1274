/** What is shown in place of a secret. Its length says nothing about the value. */
export const MASK = '********'

const ANYWHERE = /passw(?:or)?d|passphrase|secret|credential|(?:api|private|access|signing|encryption|master)key/
const WORD = /^(?:pass|pwd|pw|jwt|salt|pepper|authorization|bearer|cvv|cvc|otp|totp|\w*tokens?)$/
const LAST_WORD = /^(?:auth|cookies?|pin|dsn)$/
const ABOUT_A_SECRET =
  /(?:^| )(?:ttl|timeout|lifetime|expiry|length|rounds|count|enabled|token (?:url|uri|endpoint|type))$/
const HARMLESS_KEY = /^(?:public|primary|foreign|sort|cache|partition|message|row|by)$/

/** Whether a key or field name suggests a secret: `db.password`, `STRIPE_KEY`, `accessToken`. */
export function isSecretName(name: string): boolean {
  const words = name
    .replace(/([a-z])(?=[A-Z])/g, '$1 ')
    .toLowerCase()
    .split(/[^a-z]+/)
    .filter(Boolean)
  if (ABOUT_A_SECRET.test(words.join(' '))) return false
  if (ANYWHERE.test(words.join('')) || LAST_WORD.test(words.at(-1) ?? '')) return true
  return words.some(
    (word, at) => WORD.test(word) || (at > 0 && /^keys?$/.test(word) && !HARMLESS_KEY.test(words[at - 1] ?? '')),
  )
}

const PARAMETER = /(^|[?&;\s])([\w.-]{1,64})=/g
const PARAMETER_VALUE = /"[^"]*"|'[^']*'|[^&;\s]*/y

/** Where a text holds passwords, as `[start, end]` pairs that may overlap. */
export function findPasswords(text: string): [start: number, end: number][] {
  if (text.includes('PRIVATE KEY-----')) return [[0, text.length]]
  const spans: [number, number][] = []
  // People paste passwords unescaped, so one runs to the last @ of its URL and may hold / # ? or @.
  for (const url of text.matchAll(/:\/\/(?:(?!:\/\/)\S){1,4096}/g)) {
    const colon = url[0].indexOf(':', 3)
    const at = url[0].lastIndexOf('@')
    if (colon < 0 || at <= colon + 1 || /[/?#[]/.test(url[0].slice(3, colon))) continue
    spans.push([url.index + colon + 1, url.index + at])
  }
  let covered = 0
  for (const parameter of text.matchAll(PARAMETER)) {
    const start = parameter.index + parameter[0].length
    if (start <= covered || !isSecretName(parameter[2] ?? '')) continue
    PARAMETER_VALUE.lastIndex = start
    covered = start + (PARAMETER_VALUE.exec(text)?.[0].length ?? 0)
    if (covered > start) spans.push([start, covered])
  }
  return spans
}

/** Replaces each span with the mask; spans that overlap or touch share one. */
export function maskSpans(text: string, spans: readonly (readonly [number, number])[]): string {
  let shown = ''
  let read = -1
  for (const [start, end] of spans.toSorted((a, b) => a[0] - b[0])) {
    if (start > read) shown += text.slice(Math.max(read, 0), start) + MASK
    read = Math.max(read, end)
  }
  return shown + text.slice(Math.max(read, 0))
}

/** Masks `user:password@` in URLs, secret parameters of query and connection strings, and PEM private keys. */
export function maskUrlPasswords(text: string): string {
  return /[@=]|KEY-----/.test(text) ? maskSpans(text, findPasswords(text)) : text
}
