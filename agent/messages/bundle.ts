import { fileURLToPath } from 'node:url'
import { peekFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkOptionNames } from '../context/options.ts'
import type { Runtime } from '../context/runtime.ts'
import { addTable, type Row } from '../context/tables.ts'
import { isMethodName } from '../partial/method-name.ts'
import { acceptedLocales, fallbacksOf, languageOf, readLocale } from './locales.ts'
import { type Catalogue, readCatalogue, type Warn } from './message-files.ts'
import { type Source, Translator } from './translator.ts'

type Locale = string | Intl.Locale | null | undefined
type AnyMessages = Record<string, (...args: unknown[]) => string>

/** The messages in the current request's locale, and through `in`, in any other. */
export type Bundle<Messages = AnyMessages> = { in(locale: Locale): Messages } & Messages

export interface MessageOptions<Messages = AnyMessages> {
  /** The language of the default file, and the locale when nothing else gives one. `en` by default. */
  defaultLocale?: string
  /** The current request's locale. Where it gives none, `Accept-Language` decides. */
  locale?: () => Locale
  /** The key of each method that is not named as its key. */
  keys?: { readonly [Method in keyof Messages]?: string }
  /** Receives each warning once, in place of the agent's log or `process.emitWarning`. */
  onProblem?: Warn
}

/** Clients choose locales and may influence keys, so what is remembered about either is bounded. */
const MAX_LOCALES = 64
const MAX_WARNINGS = 1000

const locales = new WeakMap<object, () => string>()

/**
 * The locale that a bundle answers in right now: the chosen one if it has that language, or else its default.
 *
 * @example
 * res.send(`<html lang="${localeOf(messages)}">`)
 */
export function localeOf(bundle: object): string {
  const locale = locales.get(bundle)
  if (locale !== undefined) return locale()
  throw new ScopelensError('INVALID_OPTION', 'localeOf() got no bundle. Pass what loadMessages() or its in() gave.')
}

/**
 * Reads `path.properties`, `path_fr.properties` and so on, or JSON, at once.
 *
 * @example
 * const messages = loadMessages<{ greeting(name: string): string }>('i18n/Messages')
 * messages.in('fr-CA').greeting('Ada')
 */
export function loadMessages<Messages extends object = AnyMessages>(
  path: string | URL,
  options: MessageOptions<NoInfer<Messages>> = {},
): Bundle<Messages> {
  checkOptionNames('loadMessages()', options, ['defaultLocale', 'locale', 'keys', 'onProblem'])
  const source = openSource(path, options)
  const { catalogue, defaultLocale } = source
  const keys = new Map(Object.entries(options.keys ?? {}) as [string, string][])
  const known = (key: string): boolean => [...catalogue.values()].some((messages) => messages.has(key))
  const translators = new Map<string, Translator>()
  const shownIn = new WeakSet<Runtime>()

  const translate = (locale: string, method: string, args: unknown[]): string => {
    const runtime = peekFrame()?.context.runtime
    if (runtime !== undefined && !shownIn.has(runtime)) {
      shownIn.add(runtime)
      const columns = ['Locale', 'Messages', 'Not translated']
      addTable(runtime, { of: 'agent', title: `Messages: ${source.path}`, columns, rows: () => coverage(catalogue) })
    }
    if (!translators.has(locale)) {
      if (translators.size === MAX_LOCALES) translators.clear()
      translators.set(locale, new Translator(source, locale))
    }
    return (translators.get(locale) as Translator).translate(keys.get(method) ?? method, args)
  }
  const offers = (locale: string): boolean =>
    languageOf(locale) === languageOf(defaultLocale) || fallbacksOf(locale).some((near) => catalogue.has(near))
  const currentLocale = (): string => {
    const context = peekFrame()?.context
    if (context === undefined || context.phase === 'closed') return defaultLocale
    const header = context.http?.incoming.header('accept-language') ?? ''
    return readLocale(options.locale?.()) ?? acceptedLocales(header).find(offers) ?? defaultLocale
  }
  const own = { in: (locale: Locale): object => view(() => readLocale(locale) ?? defaultLocale) }
  const offered = (locale: string): string => (offers(locale) ? locale : defaultLocale)
  const view = (locale: () => string): object => {
    const bundle = new Proxy(own, {
      get(_, name): unknown {
        const isMessage = typeof name === 'string' && name !== 'then' && (isMethodName(name) || known(name))
        if (name === 'in' || !isMessage) return Reflect.get(own, name)
        return (...args: unknown[]): string => translate(locale(), name, args)
      },
    })
    locales.set(bundle, () => offered(locale()))
    return bundle
  }
  for (const [method, key] of keys) {
    if (known(key)) continue
    source.warn(
      'MESSAGE_MISSING',
      `${source.path} has no message "${key}" for ${method}(). Add it to the default file.`,
    )
  }
  return view(currentLocale) as Bundle<Messages>
}

function openSource(location: string | URL, options: Pick<MessageOptions, 'defaultLocale' | 'onProblem'>): Source {
  const path = location instanceof URL ? fileURLToPath(location) : location
  const defaultLocale = readLocale(options.defaultLocale ?? 'en')
  if (typeof path !== 'string' || defaultLocale === undefined) {
    const message = "loadMessages() got no path, or a bad defaultLocale. Give one like 'i18n/Messages', and 'en-GB'."
    throw new ScopelensError('INVALID_OPTION', message)
  }
  const warned = new Set<string>()
  const warn: Warn = (code, message) => {
    if (warned.has(message) || warned.size === MAX_WARNINGS) return
    warned.add(message)
    const context = peekFrame()?.context
    if (options.onProblem) options.onProblem(code, message)
    else if (context) context.runtime.report(code, message, context)
    else process.emitWarning(message, { type: 'ScopelensWarning', code })
  }
  return { path, catalogue: readCatalogue(path, warn), defaultLocale, warn }
}

function coverage(catalogue: Catalogue): Row[] {
  const all = [...new Set([...catalogue.values()].flatMap((messages) => [...messages.keys()]))]
  return [...catalogue].map(([locale, messages]) => {
    const missing = all.filter((key) => !fallbacksOf(locale).some((near) => catalogue.get(near)?.has(key)))
    return [locale || 'default', messages.size, missing.join(', ')]
  })
}
