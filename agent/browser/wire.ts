/** The names that the page script and the agent share. */
export const ACTION_HEADER = 'X-Scopelens-Action'
export const FORK_ACTION = 'fork'
/** Its value is the id that the new window is to have. */
export const FORK_PARAMETER = 'scopelensFork'
export const META_NAME = 'scopelens'

/** What the server tells a page in its meta tag. */
export interface PageFacts {
  readonly wid?: string | undefined
  readonly cid?: string | undefined
  /** The page may be open in several tabs at once, so it is never forked. */
  readonly shared?: boolean | undefined
  /** The source and flags of each pattern. */
  readonly exclude?: readonly (readonly [string, string])[] | undefined
}
