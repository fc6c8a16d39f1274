const TAG = /^([a-z]{2,3})(?:[-_]([a-z]{4}))?(?:[-_]([a-z]{2}|\d{3}))?(?:$|[-_.@])/i

/** A locale as `fr-CA` or `zh-Hant-TW`, whatever its case and separator. `undefined` for anything else. */
export function readLocale(text: unknown): string | undefined {
  const parts = TAG.exec(String(text ?? '').trim())
  return parts ? Intl.getCanonicalLocales(parts.slice(1).filter(Boolean).join('-'))[0] : undefined
}

export function languageOf(locale: string): string {
  return locale.split('-', 1)[0] as string
}

/** The locale and those that it falls back to, nearest first. */
export function fallbacksOf(locale: string): string[] {
  const [language = '', ...rest] = locale.split('-')
  return [...new Set([locale, ...rest.map((part) => `${language}-${part}`), language])]
}

const MAX_RANGES = 16

/** The locales of an `Accept-Language` header, most wanted first. */
export function acceptedLocales(header: string): string[] {
  return header
    .split(',', MAX_RANGES)
    .map((range) => ({ tag: range.split(';', 1)[0], weight: Number(/;\s*q=([\d.]+)/i.exec(range)?.[1] ?? 1) }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight)
    .flatMap(({ tag }) => readLocale(tag) ?? [])
}
