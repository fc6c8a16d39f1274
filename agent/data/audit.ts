import type { EntityManager } from '@mikro-orm/core'
import { currentContext } from '../context/ambient.ts'
import { checkOptionNames } from '../context/options.ts'
import { identity } from '../security/identity.ts'
import { metaOf } from './context/entity-state.ts'

const FIELDS = ['createdOn', 'modifiedOn', 'createdBy', 'modifiedBy'] as const

type AuditField = (typeof FIELDS)[number]

export interface AuditOptions {
  /** Other names for the four properties, such as `{ createdOn: 'createdAt' }`. */
  fields?: Partial<Record<AuditField, string>>
  /** Who is acting: an id or an entity. The id of the identity's user by default. */
  user?: () => unknown
}

/** Fills the audit properties that an entity has. */
export class Audit {
  readonly #names: Partial<Record<AuditField, string>>
  readonly #user: () => unknown

  constructor(options: AuditOptions) {
    checkOptionNames('The audit option', options, ['fields', 'user'])
    checkOptionNames('The audit fields', options.fields ?? {}, FIELDS)
    this.#names = options.fields ?? {}
    this.#user = options.user ?? (() => identity.user?.id)
  }

  /** A new entity keeps the values that the app gave it, as an import needs. */
  async stamp(entity: object, em: EntityManager, created: boolean): Promise<void> {
    const { properties } = metaOf(entity)
    let now: number | undefined
    for (const field of FIELDS) {
      const prop = properties[this.#names[field] ?? field]
      if (prop === undefined || (created ? Reflect.get(entity, prop.name) != null : field.startsWith('created')))
        continue
      now ??= currentContext('Auditing').runtime.now()
      const value = field.endsWith('On') ? new Date(now) : ((await this.#user()) ?? null)
      const isKey = prop.targetMeta !== undefined && !prop.mapToPk && typeof value !== 'object'
      Reflect.set(
        entity,
        prop.name,
        isKey ? em.getReference(prop.type, value as never, { wrapped: !!prop.ref }) : value,
      )
    }
  }
}
