import type { Duration } from '../context/duration.ts'
import type { Guard } from '../context/guard.ts'
import type { Page } from './page.ts'

export type ParamValue = string | number | boolean | bigint

/**
 * `required` refuses a request with no long-running conversation, `begin` begins one for it, and links to a page with
 * `none` carry no conversation. A `label` requires, or begins, a conversation with that label: links carry the nearest
 * one that has it, and any other is refused.
 */
export type PageConversation =
  | 'optional'
  | 'required'
  | 'begin'
  | 'none'
  | { readonly label: string; readonly begin?: boolean; readonly timeout?: Duration }

/** What a folder hands down to everything in it, and what a trait mixes in. */
export interface Trait {
  /** Query parameters, each with its default: a value, a function that gives one, or `undefined`. */
  readonly params?: Readonly<Record<string, ParamValue | undefined | (() => ParamValue | undefined)>>
  /** How a handler gets to this page: by a 303 (the default), or by showing it in the same request. */
  readonly navigation?: 'redirect' | 'forward'
  /** Security bindings. They add up, and nothing further down can take one away. */
  readonly guards?: readonly Guard[]
  /** `optional` by default. */
  readonly conversation?: PageConversation
  readonly meta?: object
}

export interface PageOptions extends Trait {
  /** Below the folder's, with `:name` for a parameter. By default the key, or nothing for the key `index`. */
  readonly path?: string
  /** Applied in order, after the folder's options and before these. */
  readonly traits?: readonly Trait[]
}

export interface Declaration<Options = PageOptions, Children = Declarations | undefined> {
  readonly options: Options
  /** `undefined` for a page. */
  readonly children: Children
}

export interface Declarations {
  readonly [key: string]: Declaration
}

/** What the types hand down: the names of path and query parameters, and the metadata. */
export interface Heritage {
  path: string
  query: string
  meta: unknown
}

export interface NoHeritage {
  path: never
  query: never
  meta: unknown
}

type PathParams<Path> = Path extends `${infer Head}/${infer Tail}`
  ? PathParams<Head> | PathParams<Tail>
  : Path extends `:${infer Name}`
    ? Name
    : never

type Mixed<From extends Heritage, Options> = {
  path: From['path'] | (Options extends { path: infer Path } ? PathParams<Path> : never)
  query: From['query'] | (Options extends { params: infer Params } ? keyof Params & string : never)
  meta: Options extends { meta: infer Meta } ? Omit<From['meta'], keyof Meta> & Meta : From['meta']
}

type WithTraits<From extends Heritage, Traits> = Traits extends readonly [infer First, ...infer Rest]
  ? WithTraits<Mixed<From, First>, Rest>
  : From

type Inherited<From extends Heritage, Options> = Mixed<
  WithTraits<From, Options extends { traits: infer Traits } ? Traits : []>,
  Options
>

/** The tree of pages that a declaration gives. */
export type Resolved<Node, From extends Heritage = NoHeritage> =
  Node extends Declaration<infer Options, infer Children>
    ? Children extends undefined
      ? Page<Inherited<From, Options>['path'], Inherited<From, Options>['query'], Inherited<From, Options>['meta']>
      : { readonly [Key in keyof Children]: Resolved<Children[Key], Inherited<From, Options>> }
    : never

/** The parameters of a link, which can be left out when the path has none. */
export type LinkArguments<Path extends string, Query extends string> = [Path] extends [never]
  ? [params?: [Query] extends [never] ? Record<string, never> : { readonly [Name in Query]?: ParamValue | undefined }]
  : [params: { readonly [Name in Path]: ParamValue } & { readonly [Name in Query]?: ParamValue | undefined }]
