import { ScopelensError } from '../context/errors.ts'
import { BoundKey } from './bound-key.ts'
import { placeOf } from './layer.ts'
import { Masking } from './masking.ts'
import { quote } from './read-value.ts'
import type { Snapshot } from './snapshot.ts'
import type { SchemaIssue, SchemaResult, StandardSchema } from './standard-schema.ts'

/** All keys move in each round, so only a schema that requires itself without end gets this far. */
const MAX_ROUNDS = 64

/** An issue, with the key that it is about. `within` is set when it is about a part, such as a list's item. */
interface Fault {
  readonly about: BoundKey
  readonly issue: SchemaIssue
  readonly within: boolean
}

/** Validates the keys under `prefix` as one object. `onKey` is told each key that went into it. */
export function bind<Output>(
  snapshot: Snapshot,
  prefix: string,
  schema: StandardSchema<Output>,
  onKey?: (key: string) => void,
): Output {
  if (typeof prefix !== 'string' || typeof schema?.['~standard']?.validate !== 'function') {
    throw new ScopelensError(
      'INVALID_OPTION',
      'bind takes a prefix and a Standard Schema. Pass one from zod or valibot.',
    )
  }
  const root = new BoundKey(snapshot, prefix, keysBelow(snapshot, prefix), true)
  chooseReadings(root, schema)
  for (const { key } of root.leaves()) onKey?.(key)
  const result = validate(schema, root.value(false))
  if (!result.issues) return result.value as Output
  const masking = new Masking(
    snapshot,
    root.leaves().map(({ resolution }) => resolution),
  )
  const lines = new Set(result.issues.map((issue) => `\n- ${describeFault(locate(root, issue), masking)}`))
  throw new ScopelensError(
    'INVALID_CONFIG',
    `The keys under "${prefix}" do not fit their schema. Correct each of these:${[...lines].join('')}`,
  )
}

/** Keys below the prefix, without this stage's suffix, and without those that belong to other stages. */
function keysBelow(snapshot: Snapshot, prefix: string): string[] {
  const start = prefix === '' ? '' : `${prefix}.`
  return snapshot.layers
    .flatMap(({ variables, entries }) =>
      [...entries.keys()].filter((key) => !variables || (start && key.includes('.'))),
    )
    .filter((key) => key === snapshot.withoutStage(key) || key.endsWith(`.${snapshot.stage}`))
    .map((key) => snapshot.withoutStage(key))
    .flatMap((key) => (key.startsWith(start) ? [key.slice(start.length)] : []))
}

function validate(schema: StandardSchema, input: unknown): SchemaResult<unknown> {
  const result = schema['~standard'].validate(input)
  if (!('then' in result)) return result
  result.catch(() => {})
  throw new ScopelensError(
    'INVALID_OPTION',
    'The schema given to bind is asynchronous, or threw. Use synchronous checks.',
  )
}

/** Moves each refused key on to its next reading, until it passes or the nearest miss is known. */
function chooseReadings(root: BoundKey, schema: StandardSchema): void {
  const misses = new Map<BoundKey, number[]>()
  for (let moved = true, round = 0; moved && round < MAX_ROUNDS; round++) {
    moved = false
    const distances = new Map<BoundKey, number>()
    for (const { about, issue, within } of faultsIn(root, validate(schema, root.value(true)).issues ?? [])) {
      const distance = !within && isTypeMismatch(issue) ? Number.POSITIVE_INFINITY : 1
      distances.set(about, (distances.get(about) ?? 0) + distance)
    }
    for (const [key, distance] of distances) {
      const tried = misses.get(key) ?? []
      if (tried.length === key.readings.length) continue
      misses.set(key, tried)
      tried.push(distance)
      key.choice = tried.length < key.readings.length ? tried.length : tried.indexOf(Math.min(...tried))
      moved = true
    }
  }
}

/** A union reports one issue for a whole group; zod and valibot tuck those of its members inside it. */
function faultsIn(from: BoundKey, issues: readonly SchemaIssue[]): Fault[] {
  return issues.flatMap((issue) => {
    const fault = locate(from, issue)
    const { errors, issues: members = errors } = issue as { errors?: unknown; issues?: unknown }
    if (!fault.about.isGroup || !Array.isArray(members)) return [fault]
    const inner = faultsIn(fault.about, members.flat()).filter(({ about }) => about.resolution.value !== undefined)
    return inner.length > 0 ? inner : [fault]
  })
}

/** Only sharpens messages ("too small" rather than "not a number"), so other validators work without it. */
function isTypeMismatch(issue: SchemaIssue): boolean {
  const { code, kind } = issue as { code?: unknown; kind?: unknown }
  return code === 'invalid_type' || kind === 'schema'
}

function locate(root: BoundKey, issue: SchemaIssue): Fault {
  let about = root
  for (const segment of issue.path ?? []) {
    const child = about.isGroup && about.children.get(String(typeof segment === 'object' ? segment.key : segment))
    if (!child) return { about, issue, within: true }
    about = child
  }
  return { about, issue, within: false }
}

function describeFault({ about, issue }: Fault, masking: Masking): string {
  const { key, resolution } = about
  const [match] = resolution.matches
  const secrets = about
    .leaves()
    .map((leaf) => leaf.resolution)
    .filter((leaf) => masking.value(leaf) !== leaf.value)
  if (match && resolution.value !== undefined) {
    // Validators quote what they were given, whole, trimmed or in part, so for a secret their words are left out.
    const shown = masking.value(resolution) ?? ''
    const why = shown === resolution.value ? issue.message : 'the schema refuses it'
    return `${key} from ${placeOf(match)} is ${quote(shown)}: ${why}`
  }
  if (!about.isGroup) return `${key} ${match ? `is empty in ${placeOf(match)}` : 'is not set'}: ${issue.message}`
  const quotesSecret = secrets.some(({ value = '' }) => issue.message.includes(value.trim()))
  return `${key}: ${quotesSecret ? 'the schema refuses the group' : issue.message}`
}
