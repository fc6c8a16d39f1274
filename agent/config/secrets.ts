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
const QUOTED_FIELD = /(["']?)\b([\w.-]{1,64})\1\s{0,3}:\s{0,3}("(?:[^"\\]|\\.){0,4096}"|'[^']{0,4096}')/g
/** In each, the last group is the secret, and ends the match. */
const GIVEAWAYS = [
  /\b(?:cookie|authorization): ?([^\r\n"']+)/gi,
  /\b(?:Bearer |Basic (?=\S*[\d=+/]))([\w.~+/=-]{8,})/g,
  /\b(eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*)/g,
  // With no password, the user of a web address is a token.
  /\bhttps?:\/\/([^\s:/?#@"']{1,4096})(?=:?@)/gi,
]

/** Text without any of these holds nothing that `findPasswords` would find. */
export const SUSPECT = /[@=:]|KEY-----|Bearer |Basic |eyJ/

/** Where a text holds passwords or tokens, as `[start, end]` pairs that may overlap. */
export function findPasswords(text: string, isSecret = isSecretName): [start: number, end: number][] {
  if (!SUSPECT.test(text)) return []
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
    if (start <= covered || !isSecret(parameter[2] ?? '')) continue
    PARAMETER_VALUE.lastIndex = start
    covered = start + (PARAMETER_VALUE.exec(text)?.[0].length ?? 0)
    if (covered > start) spans.push([start, covered])
  }
  const addEnd = (match: RegExpExecArray): void => {
    const end = match.index + match[0].length
    spans.push([end - (match.at(-1)?.length ?? 0), end])
  }
  for (const field of text.matchAll(QUOTED_FIELD)) if (isSecret(field[2] ?? '')) addEnd(field)
  for (const pattern of GIVEAWAYS) for (const match of text.matchAll(pattern)) addEnd(match)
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

/** Masks credentials in URLs and headers, secret parameters and quoted fields, JWTs and PEM private keys. */
export function maskPasswords(text: string, isSecret = isSecretName): string {
  return maskSpans(text, findPasswords(text, isSecret))
}
