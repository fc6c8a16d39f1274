/** One value as a source holds it. */
export interface Entry {
  /** The key as the source spells it. */
  readonly key: string
  readonly value: string
  /** The items of a native array; `value` is then their comma-separated form. */
  readonly items?: readonly string[]
  /** The file, where the source has several. */
  readonly file?: string
  readonly line?: number
  /** Not to be expanded, although the rest of its source is. */
  readonly literal?: boolean
}

/** What one source held at one moment. It never changes, so snapshots share it. */
export interface Layer {
  readonly name: string
  readonly ordinal: number
  readonly entries: ReadonlyMap<string, Entry>
  readonly file?: string
  readonly literal?: boolean
  readonly secret?: boolean
  /** Keys are also looked for as variable names: `DB_POOL_SIZE` for `db.poolSize`. */
  readonly variables?: boolean
  /** Its keys are shown only when the app reads them. */
  readonly unlisted?: boolean
}

/** An entry, with the layer that holds it and the form of the key that led to it. */
export interface Match {
  readonly layer: Layer
  readonly entry: Entry
  readonly form: string
}

export const ORDINAL = { override: Number.MAX_SAFE_INTEGER, argv: 400, env: 300, envFile: 250, secrets: 200, file: 100 }

export function byKey(entries: Iterable<Entry>): Map<string, Entry> {
  return new Map(Array.from(entries, (entry) => [entry.key, entry]))
}

/** The names under which a key is looked for among variables, in order. */
export function variableNames(key: string): string[] {
  const underscored = key.replace(/[^\p{L}\p{N}]/gu, '_')
  const split = underscored.replace(/([a-z\d])(?=[A-Z])|([A-Z])(?=[A-Z][a-z]{2})/g, '$1$2_')
  return [key, underscored, underscored.toUpperCase(), split.toUpperCase()]
}

/** Every entry that answers to one of the forms, the winner first. `layers` are in winning order. */
export function findMatches(layers: readonly Layer[], forms: readonly string[]): Match[] {
  const spelled = forms.map((form) => ({ form, names: variableNames(form) }))
  const matches: Match[] = []
  for (const layer of layers) {
    for (const { form, names } of spelled) {
      // Mounted secrets are commonly named in lower case: api_key for apiKey.
      const spellings = layer.secret ? [...names, ...names.map((name) => name.toLowerCase())] : names
      for (const name of layer.variables ? spellings : [form]) {
        const entry = layer.entries.get(name)
        if (entry && !matches.some((match) => match.entry === entry)) matches.push({ layer, entry, form })
      }
    }
  }
  return matches
}

/** Names a source for a message: `config/app.yaml:3`, or `environment (DB_URL)`. */
export function placeOf({ layer, entry }: Match): string {
  const file = entry.file ?? layer.file
  if (file) return entry.line ? `${file}:${entry.line}` : file
  return `${layer.name} (${entry.key})`
}
