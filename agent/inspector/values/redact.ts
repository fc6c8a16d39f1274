import { isSecretName, MASK, maskPasswords, SUSPECT } from '../../config/secrets.ts'

const LONGEST_SECRET = 4096
const MAX_REMEMBERED = 5000
const verdicts = new Map<string, boolean>()

/** Other libraries' session ids open a session, unlike ours. */
const SESSION_NAME = /^(?:(?:connect\.)?sid|j?session_?id|_?[cx]srf)$/i
const SIGNED_PARAMETER = /^(?:key|sig|(?:x-amz-)?signature|ticket|saml(?:response|request))$/i
const PLAIN_URL = /^[\w/-]{0,200}(?:\?[cw]id=[\w-]{1,64}(?:&[cw]id=[\w-]{1,64})?)?$/

const SESSION_PARAMETER = /\b(sid|j?session_?id|_?[cx]srf)=[^;&\s"']+/gi
/** 256 bits or more after a `=`, as in a session cookie of any name. */
const OPAQUE_VALUE = /=[\w.-]{43,}/g

/** Whether the value under this field name, attribute name or Map key is never shown. */
export function hidesValue(name: string): boolean {
  let verdict = verdicts.get(name)
  if (verdict !== undefined) return verdict
  verdict = isSecretName(name) || SESSION_NAME.test(name)
  if (verdicts.size >= MAX_REMEMBERED) verdicts.clear()
  if (name.length <= 64) verdicts.set(name, verdict)
  return verdict
}

/** Whether a value is itself the name of a secret, as the first of a pair may be. */
export function namesSecret(value: unknown): boolean {
  return typeof value === 'string' && /^[\w.-]{1,64}$/.test(value) && hidesValue(value)
}

/** Masks what gives itself away as a secret in free text, such as a value or an error's message. */
export function redactText(text: string): string {
  if (!SUSPECT.test(text)) return text
  return maskPasswords(text, hidesValue)
    .replace(SESSION_PARAMETER, `$1=${MASK}`)
    .replace(OPAQUE_VALUE, (value, at: number, whole: string) =>
      /\b[cw]id$/.test(whole.slice(Math.max(at - 4, 0), at)) ? value : `=${MASK}`,
    )
}

/** Redacts first, as a cut could take away what marks a secret as one. */
export function redactLine(text: string, limit = 2000): string {
  const read = text.slice(0, limit + 2 * LONGEST_SECRET)
  const safe = redactText(read)
  const end = Math.min(limit, read === text ? safe.length : Math.max(safe.length - LONGEST_SECRET, 0))
  // Copied, as a slice would keep the whole text alive.
  return end < safe.length ? `${Buffer.from(safe.slice(0, end)).toString()}…` : safe
}

/** A request's path and query, whose names and values may be percent-encoded. */
export function redactUrl(url: string): string {
  if (PLAIN_URL.test(url)) return url
  const mark = url.indexOf('?')
  if (mark === -1) return redactLine(url)
  const pairs = url.slice(mark + 1).split('&')
  // Together, these two are an OAuth callback.
  const isCallback = pairs.some((pair) => pair.startsWith('state='))
  const shown = pairs.map((pair) => {
    const [[name = '', value = ''] = []] = new URLSearchParams(pair)
    const secret = hidesValue(name) || SIGNED_PARAMETER.test(name) || (isCallback && name === 'code')
    return value !== '' && (secret || redactText(value) !== value) ? `${pair.split('=', 1)[0]}=${MASK}` : pair
  })
  return redactLine(`${url.slice(0, mark)}?${shown.join('&')}`)
}
