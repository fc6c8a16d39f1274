import { basename, join } from 'node:path'
import { messageOf } from '../../context/errors.ts'
import { readTextFile } from '../formats/text.ts'
import { type Entry, type Layer, ORDINAL } from '../layer.ts'
import type { Report } from '../snapshot.ts'

/** One key for each file, without the line break that `echo` and editors add. */
export function secretsLayer(paths: readonly string[], name: string, report: Report): Layer {
  const entries = new Map<string, Entry>()
  for (const path of paths) {
    const key = basename(path)
    const file = join(name, key)
    try {
      entries.set(key, { key, file, value: readTextFile(path, file, report).replace(/\r?\n$/, '') })
    } catch (error) {
      // Key stores and other binary files are often mounted beside the text secrets.
      if ((error as { code?: string }).code !== 'FILE_ENCODING') throw error
      report('FILE_ENCODING', `${messageOf(error)} It is skipped.`)
    }
  }
  return { name, ordinal: ORDINAL.secrets, literal: true, secret: true, variables: true, entries }
}
