import { readdirSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { parseJson } from '../config/formats/json.ts'
import { parseProperties } from '../config/formats/properties.ts'
import { readTextFile, syntaxError, unreadable } from '../config/formats/text.ts'
import { messageOf, ScopelensError } from '../context/errors.ts'
import { readLocale } from './locales.ts'
import { type Pattern, parsePattern } from './pattern.ts'

export type Warn = (code: string, message: string) => void

export interface Message extends Pattern {
  readonly file: string
  readonly line: number | undefined
}

/** Messages by key, by locale. The default file's locale is `''`. */
export type Catalogue = ReadonlyMap<string, ReadonlyMap<string, Message>>

const SUFFIX = /^(?:_([a-z]{2,3}(?:[-_][a-z]{4})?(?:[-_](?:[a-z]{2}|\d{3}))?))?\.(properties|json)$/i

/** Reads every file of the bundle now, so that no locale asked for later has to become a path. */
export function readCatalogue(path: string, warn: Warn): Catalogue {
  const folder = dirname(path)
  const base = basename(path).replace(/\.(?:properties|json)$/i, '')
  const catalogue = new Map<string, Map<string, Message>>()
  for (const name of listFolder(folder)) {
    const [matched, tag, format] = (name.startsWith(base) && SUFFIX.exec(name.slice(base.length))) || []
    if (matched === undefined) continue
    const locale = readLocale(tag) ?? ''
    const messages = catalogue.get(locale) ?? new Map<string, Message>()
    catalogue.set(locale, messages)
    const file = join(folder, name)
    const parse = format?.toLowerCase() === 'json' ? parseJson : parseProperties
    for (const { key, value, line } of parse(readTextFile(file, file, warn), file)) {
      // Translation tools export what is not translated yet as empty.
      if (value === '' && locale !== '') continue
      const earlier = messages.get(key)
      if (earlier !== undefined) {
        const where = `${earlier.file}:${earlier.line} and ${file}:${line}`
        warn('DUPLICATE_MESSAGE', `The message "${key}" is at both ${where}, and the later is used. Remove one.`)
      }
      messages.set(key, { ...parseAt(value, file, line), file, line })
    }
  }
  if (catalogue.size > 0) return catalogue
  const message = `${folder} has no ${base}.properties or ${base}.json, in any locale. Check the path of the messages.`
  throw new ScopelensError('FILE_UNREADABLE', message)
}

function listFolder(folder: string): string[] {
  try {
    return readdirSync(folder).sort()
  } catch (error) {
    throw unreadable(folder, error)
  }
}

function parseAt(text: string, file: string, line: number | undefined): Pattern {
  try {
    return parsePattern(text)
  } catch (error) {
    const cause = `not a valid ICU pattern (${messageOf(error).toLowerCase().replaceAll('_', ' ')})`
    throw syntaxError(file, line, cause, "Correct it, or write a plain brace as '{'")
  }
}
