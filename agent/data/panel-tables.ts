import type { EntityMetadata, EntityProperty } from '@mikro-orm/core'
import { isSecretName, MASK } from '../config/secrets.ts'
import type { Runtime } from '../context/runtime.ts'
import { addTable, type InspectedRecord, type Row } from '../context/tables.ts'
import { parsePayload, unseal } from '../scopes/codec/envelope.ts'
import { CONTEXT_BEAN, type StoredContext, type StoredEntity } from './context/stored-context.ts'
import { type Databases, databasesOf } from './databases.ts'

const MAX_TEXT = 200

/** Shows each conversation's entities and unsaved changes, from what is stored. None of the app's code runs. */
export function addEntityTables(runtime: Runtime): void {
  const viewOf = (record: InspectedRecord): ContextView => new ContextView(record, databasesOf(runtime))
  addTable(runtime, {
    of: 'record',
    title: 'Managed entities',
    columns: ['Entity', 'State', 'Version', 'Database'],
    rows: (record) => viewOf(record).entities(),
  })
  addTable(runtime, {
    of: 'record',
    title: 'Unsaved changes',
    columns: ['Entity', 'Change', 'Property', 'Before', 'After'],
    rows: (record) => viewOf(record).changes(),
  })
}

class ContextView {
  readonly #entities: Map<string, StoredEntity>
  readonly #databases: Databases

  constructor({ entries }: InspectedRecord, databases: Databases) {
    const data = entries.get(CONTEXT_BEAN)?.data
    const state = data === undefined ? undefined : (parsePayload(unseal(data)) as StoredContext)
    this.#entities = new Map(state?.entities.map((entity) => [entity.handle, entity]))
    this.#databases = databases
  }

  entities(): Row[] {
    return this.#sorted().map((entity) => {
      const version = entity.values[this.#metaOf(entity)?.versionProperty ?? '']
      return [this.#label(entity.handle), stateOf(entity), textOf(version), entity.database]
    })
  }

  changes(): Row[] {
    return this.#sorted().flatMap((entity): Row[] => {
      const label = this.#label(entity.handle)
      if (entity.detached) return []
      if (entity.queued === 'remove' || entity.queued === 'orphan') return [[label, 'delete', '', '', '']]
      const all = entity.status === 'new' || entity.queued === 'update'
      const current = this.#current(entity)
      const rows = Object.keys(all ? current : (entity.was ?? {})).map((name): Row => {
        const secret = this.#isSecret(entity, name)
        const [before, after] = [entity.was?.[name], current[name]].map((value) =>
          secret && value !== undefined ? MASK : textOf(value),
        )
        return [label, entity.status === 'new' ? 'insert' : 'update', name, before, after]
      })
      for (const [name, { items, was }] of Object.entries(entity.collections ?? {})) {
        if (was === undefined) continue
        const list = (handles: string[], others: string[]): string =>
          handles.flatMap((handle) => (others.includes(handle) ? [] : [this.#label(handle)])).join(', ')
        const [removed, added] = [was === null ? 'all' : list(was, items), list(items, was ?? [])]
        if (removed !== '') rows.push([label, 'remove', name, removed, ''])
        if (added !== '') rows.push([label, 'add', name, '', added])
      }
      return rows
    })
  }

  #sorted(): StoredEntity[] {
    const labelled = [...this.#entities.values()].map((entity) => ({ entity, label: this.#label(entity.handle) }))
    return labelled.sort((a, b) => a.label.localeCompare(b.label, 'en', { numeric: true })).map(({ entity }) => entity)
  }

  #metaOf({ database, type }: StoredEntity): EntityMetadata | undefined {
    const found = this.#databases.all.find(({ name }) => name === database)
    return found?.has(type) ? found.metaNamed(type) : undefined
  }

  /** The values by property. Those of an embeddable go under the names that the ORM compares them by. */
  #current(entity: StoredEntity): Record<string, unknown> {
    const current: Record<string, unknown> = { ...entity.values, ...entity.converted }
    for (const [name, handle] of Object.entries(entity.links ?? {})) current[name] = this.#label(handle)
    for (const [name, inner] of Object.entries(entity.embedded ?? {})) {
      const meta = this.#metaOf(entity)
      if (Array.isArray(inner)) current[name] = inner.map(({ values }) => values)
      else if (meta?.properties[name]?.object) current[name] = inner.values
      else {
        for (const prop of meta?.props ?? []) {
          const value =
            prop.embedded?.[0] === name ? { ...inner.values, ...inner.converted }[prop.embedded[1]] : undefined
          if (value !== undefined) current[prop.name] = value
        }
      }
    }
    return current
  }

  /** A hidden property or a secret-like name, also as part of an embeddable. An unknown property counts as secret. */
  #isSecret(entity: StoredEntity, name: string): boolean {
    const { properties = {}, props = [] } = this.#metaOf(entity) ?? {}
    const hides = (prop: EntityProperty | undefined): boolean =>
      prop === undefined ||
      !!prop.hidden ||
      isSecretName(prop.name) ||
      (prop.embedded !== undefined && hides(properties[prop.embedded[0]]))
    const holdsHidden = (outer: string): boolean =>
      props.some((prop) => prop.embedded?.[0] === outer && (prop.hidden || holdsHidden(prop.name)))
    return hides(properties[name]) || holdsHidden(name)
  }

  #label(handle: string, depth = 0): string {
    const entity = this.#entities.get(handle)
    if (entity === undefined || depth > 4) return '?'
    if (entity.status === 'new') return `${entity.type} (new ${handle.slice(-4)})`
    const key = (this.#metaOf(entity)?.primaryKeys ?? []).map((name) => {
      const link = entity.links?.[name]
      if (link !== undefined) return `(${this.#label(link, depth + 1)})`
      return this.#isSecret(entity, name) ? MASK : textOf(entity.values[name] ?? entity.converted?.[name])
    })
    return `${entity.type} ${key.join(', ')}`
  }
}

function stateOf(entity: StoredEntity): string {
  if (entity.detached) return 'detached'
  if (entity.queued === 'remove' || entity.queued === 'orphan') return 'removed'
  if (entity.status === 'new') return 'new'
  const edited = Object.values(entity.collections ?? {}).some(({ was }) => was !== undefined)
  if (entity.was || entity.queued || edited) return 'changed'
  return entity.status === 'loaded' ? 'unchanged' : 'not loaded'
}

function textOf(value: unknown): string {
  if (value === undefined) return ''
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString()
  const parsed = typeof value === 'string' && /^[[{]/.test(value) ? parseJson(value) : value
  const text = typeof parsed === 'object' ? JSON.stringify(parsed, withoutSecrets) : String(parsed)
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text
}

/** A JSON column's earlier value is text, and may have secret keys too. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

function withoutSecrets(key: string, value: unknown): unknown {
  if (isSecretName(key)) return MASK
  if (Reflect.get(Object(value), '$type') === '@buffer') return '(binary)'
  return typeof value === 'bigint' ? String(value) : value
}
