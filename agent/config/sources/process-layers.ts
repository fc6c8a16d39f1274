import { byKey, type Entry, type Layer, ORDINAL } from '../layer.ts'

/** `-Dkey=value` arguments, up to a `--`. A bare `-Dkey` is `true`. */
export function argumentLayer(argv: readonly string[]): Layer {
  const entries: Entry[] = []
  for (const argument of argv) {
    if (argument === '--') break
    const [, key, value = 'true'] = /^-D([^=]+)(?:=(.*))?$/s.exec(argument) ?? []
    if (key) entries.push({ key, value })
  }
  return { name: 'arguments', ordinal: ORDINAL.argv, literal: true, entries: byKey(entries) }
}

export function environmentLayer(env: Readonly<Record<string, string | undefined>>): Layer {
  const entries = new Map<string, Entry>()
  for (const [key, value] of Object.entries(env)) {
    if (value !== undefined && value !== null) entries.set(key, { key, value: String(value) })
  }
  return { name: 'environment', ordinal: ORDINAL.env, literal: true, variables: true, unlisted: true, entries }
}
