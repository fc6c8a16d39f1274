import type { Values } from './entity-fields.ts'
import type { EntityState } from './entity-state.ts'

/** The name of the conversation's entry that holds its persistence context. */
export const CONTEXT_BEAN = '$data'

/** One entity of a stored context. Beans and other entities refer to it by its handle, which outlasts an insert. */
export interface StoredEntity extends EntityState<string> {
  handle: string
  database: string
  type: string
  /** A form refers to it, so it is kept until it is saved. */
  pinned?: true
}

/** The stored form of a persistence context. Its parts are in a fixed order, so that equal states encode equally. */
export type StoredContext = {
  entities: StoredEntity[]
  /** The handles that each nested conversation holds, as a request to its parent does not load it. */
  children?: Record<string, string[]>
  /** The version at which the conversation last saw each row that it does not keep. */
  seen?: Values
  /** The entity types that a save inserted without the conversation learning of it. */
  doubt?: string[]
}

export const HANDLE_PREFIX = 'row:'

/** Finds handles in the encoded text of beans, without decoding them. */
export const HANDLES = /row:[\w-]{12}/g
