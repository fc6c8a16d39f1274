import { peekFrame } from '../context/ambient.ts'
import { messageOf } from '../context/errors.ts'
import { inspection, type TableHead } from '../context/tables.ts'
import { fallbacksOf, languageOf } from './locales.ts'
import type { Catalogue, Message, Warn } from './message-files.ts'
import { type Formatter, formatterFor } from './pattern.ts'

export interface Source {
  readonly path: string
  readonly catalogue: Catalogue
  readonly defaultLocale: string
  readonly warn: Warn
}

const USED: TableHead = { title: 'Messages', columns: ['Message', 'Locale', 'Found in'] }

/** A bundle's messages in one locale. */
export class Translator {
  readonly #source: Source
  readonly #locale: string
  readonly #found = new Map<string, { message: Message; format: Formatter }>()

  constructor(source: Source, locale: string) {
    this.#source = source
    this.#locale = locale
  }

  /** A fault in a message is reported, and does not take the page down. */
  translate(key: string, args: readonly unknown[]): string {
    const { path, warn } = this.#source
    const found = this.#found.get(key) ?? this.#find(key)
    const context = peekFrame()?.context
    if (context) inspection(context.runtime)?.row(context, USED, [key, this.#locale, found?.message.file ?? 'missing'])
    if (found === undefined) {
      const shown = JSON.stringify(key.slice(0, 200))
      warn('MESSAGE_MISSING', `${path} has no message ${shown}. Add it to the default file.`)
      return `???${key}???`
    }
    try {
      return found.format(args)
    } catch (error) {
      const { file, line, text } = found.message
      const cause = `The arguments do not fit the message "${key}" at ${file}:${line} (${messageOf(error)})`
      warn('MESSAGE_ARGUMENTS', `${cause}. Correct the call or the message.`)
      return text
    }
  }

  #find(key: string): { message: Message; format: Formatter } | undefined {
    const { catalogue, defaultLocale } = this.#source
    const defaults = [...fallbacksOf(defaultLocale), '']
    const has = (locale: string): boolean => catalogue.get(locale)?.has(key) ?? false
    const locale = [...fallbacksOf(this.#locale), '', ...defaults].find(has)
    if (locale === undefined) return undefined
    const message = catalogue.get(locale)?.get(key) as Message
    const original = catalogue.get(defaults.findLast(has) ?? locale)?.get(key) as Message
    // Plural rules must be those of the language that the text is in.
    const written = locale || defaultLocale
    const rules = languageOf(written) === languageOf(this.#locale) ? this.#locale : written
    const found = { message, format: formatterFor(message, rules, (original.ast ? original : message).names) }
    this.#found.set(key, found)
    return found
  }
}
