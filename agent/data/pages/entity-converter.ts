import { type EntityName, helper, type Ref, Reference } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import { hasRow, metaOf } from '../context/entity-state.ts'
import { HANDLE_PREFIX } from '../context/stored-context.ts'
import { persistenceContext } from '../entity-manager.ts'
import { BaseRepository, type DatabaseOption } from '../repository/base-repository.ts'
import { keyProps } from '../repository/entity-key.ts'

export interface EntityConverter<Entity extends object> {
  /** Its key as text, `''` for none, or a token for an unsaved entity, which the conversation then keeps. */
  toValue(entity: Entity | Ref<Entity> | null | undefined): string
  /** The entity, or `null` for `''` and no value. Anything else is `ENTITY_NOT_FOUND`. */
  fromValue(value: unknown): Promise<Entity | null>
}

/** No key's text has this in it, as each part is escaped. */
const UNSAVED = 'new:'
/** Stands for a key that is the empty text, which would otherwise read as none. */
const EMPTY = '%'

function writePart(part: unknown): string {
  return encodeURIComponent(part instanceof Date ? part.toISOString() : String(part)) || EMPTY
}

function readParts(value: string): string[] | undefined {
  try {
    return value.split(',').map((part) => (part === EMPTY ? '' : decodeURIComponent(part)))
  } catch {
    return undefined
  }
}

/**
 * Turns entities into the values of options, radio buttons and hidden fields, and back.
 *
 * @example
 * const categories = entityConverter(Category)
 * product.category = await categories.fromValue(req.body.category)
 */
export function entityConverter<Entity extends object>(
  type: EntityName<Entity>,
  options: DatabaseOption = {},
): EntityConverter<Entity> {
  checkOptionNames('entityConverter()', options, ['database'])
  const rows = new BaseRepository(type, options)
  const find = async (value: string): Promise<object | null | undefined> => {
    const { meta } = rows.table()
    if (value.startsWith(UNSAVED)) {
      const kept = persistenceContext('A converter').entityFor(HANDLE_PREFIX + value.slice(UNSAVED.length))
      return kept && (metaOf(kept) === meta || kept instanceof meta.class) ? kept : undefined
    }
    const parts = readParts(value)
    if (parts?.length !== keyProps(meta).length) return undefined
    return await rows.findById((parts.length === 1 ? parts[0] : parts) as never)
  }
  return {
    toValue(given) {
      if (given === null || given === undefined) return ''
      const entity = Reference.unwrapReference<object>(given)
      if (hasRow(entity)) return (helper(entity).getPrimaryKeys(true) as unknown[]).flat(8).map(writePart).join(',')
      const context = persistenceContext('A converter')
      context.pinned.add(entity)
      return UNSAVED + context.handleOf(entity).slice(HANDLE_PREFIX.length)
    },
    async fromValue(value) {
      if (value === '' || value === null || value === undefined) return null
      const entity = typeof value === 'string' || typeof value === 'number' ? await find(String(value)) : undefined
      if (entity) return entity as Entity
      const message = `The form names a ${rows.table().meta.className} that does not exist. Reload the page and choose again.`
      throw new ScopelensError('ENTITY_NOT_FOUND', message, { status: 404 })
    },
  }
}
