import { toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import { combineGuards } from '../context/guard.ts'
import { checkChoice, checkOptionNames } from '../context/options.ts'
import { CONVERSATION_PARAMETER, PROPAGATION_PARAMETER, WINDOW_PARAMETER } from '../conversation/links.ts'
import { createPage, type Place, places } from './page.ts'
import type { Declaration, Declarations, PageConversation, PageOptions, Resolved, Trait } from './page-types.ts'

const TRAIT_OPTIONS = ['params', 'navigation', 'guards', 'conversation', 'meta']
const RESERVED = [CONVERSATION_PARAMETER, WINDOW_PARAMETER, PROPAGATION_PARAMETER]

/** Declares a page. */
export function page<const Options extends PageOptions = Record<never, never>>(
  options: Options = {} as Options,
): Declaration<Options, undefined> {
  return { options, children: undefined }
}

/** Declares a folder, whose options hold for everything in it. */
export function folder<const Options extends PageOptions, Children extends Declarations>(
  options: Options,
  children: Children,
): Declaration<Options, Children> {
  if (typeof children !== 'object' || children === null) throw invalid('A folder', 'needs options, and then its pages')
  return { options, children }
}

/** Declares options that several pages or folders mix in, through `traits`. */
export function trait<const Options extends Trait>(options: Options): Options {
  return options
}

/**
 * Declares the app's pages, as the topmost folder.
 *
 * @example
 * const pages = definePages({}, { index: page(), orders: folder({ guards: [clerk] }, { show: page({ path: ':id' }) }) })
 * pages.orders.show.url({ id: 7 })
 */
export function definePages<const Options extends PageOptions, Children extends Declarations>(
  options: Options,
  children: Children,
): Resolved<Declaration<Options, Children>> {
  return build(folder(options, children), undefined, '') as Resolved<Declaration<Options, Children>>
}

function build(node: Declaration, parent: Place | undefined, key: string): object {
  const name = parent?.name ? `${parent.name}.${key}` : key
  const subject = name === '' ? 'The topmost folder' : `Page or folder "${name}"`
  if (typeof node?.options !== 'object') throw invalid(subject, 'needs to be made with page() or folder()')
  checkOptionNames(subject, node.options, [...TRAIT_OPTIONS, 'path', 'traits'])
  const { path = key === 'index' ? '' : key, traits = [], ...own } = node.options
  const segments = [...(parent?.segments ?? []), ...path.split('/').filter(Boolean)]
  const layers = [...traits, own].map((layer) => checkTrait(subject, layer))
  if (parent !== undefined) layers.unshift(parent)
  const place: Place = {
    name,
    parent,
    segments,
    params: Object.assign({}, ...layers.map(({ params }) => params)),
    meta: Object.assign({}, ...layers.map(({ meta }) => meta)),
    guards: [...new Set(layers.flatMap(({ guards = [] }) => guards))],
    navigation: layers.findLast(({ navigation }) => navigation)?.navigation ?? 'redirect',
    conversation: layers.findLast(({ conversation }) => conversation)?.conversation ?? 'optional',
    isFolder: node.children !== undefined,
  }
  checkNames(subject, place)
  const members = Object.entries(node.children ?? {}).map(([inner, child]) => [inner, build(child, place, inner)])
  const built = Object.freeze(place.isFolder ? Object.fromEntries(members) : createPage(place))
  places.set(built, place)
  return built
}

function checkTrait(subject: string, layer: Trait): Trait {
  checkOptionNames(`A trait of ${subject}`, layer, TRAIT_OPTIONS)
  const { navigation = 'redirect', conversation = 'optional', guards = [] } = layer
  checkChoice(`${subject}: navigation`, navigation, ['redirect', 'forward'])
  checkConversation(subject, conversation)
  if (!Array.isArray(guards)) throw invalid(subject, 'needs a list as its guards')
  if (guards.length > 0) combineGuards(guards)
  return layer
}

function checkConversation(subject: string, wanted: PageConversation): void {
  if (typeof wanted !== 'object' || wanted === null) {
    return void checkChoice(`${subject}: conversation`, wanted, ['optional', 'required', 'begin', 'none'])
  }
  checkOptionNames(`${subject}: conversation`, wanted, ['label', 'begin', 'timeout'])
  if (typeof wanted.label !== 'string') throw invalid(subject, 'needs some text as the label of its conversation')
  if (wanted.timeout !== undefined) toMillis(wanted.timeout, `${subject}: timeout`)
}

function checkNames(subject: string, { segments, params }: Place): void {
  const odd = segments.find((segment) => !/^(?::\w+|(?!\.\.?$)[^:*?#%;\\]+)$/.test(segment))
  if (odd !== undefined) throw invalid(subject, `has "${odd}" in its path. Use plain, unescaped text or a whole :name`)
  const inPath = segments.filter((segment) => segment.startsWith(':')).map((segment) => segment.slice(1))
  const names = [...RESERVED, ...inPath, ...Object.keys(params)]
  const twice = names.find((name, at) => names.indexOf(name) !== at)
  if (twice !== undefined) throw invalid(subject, `has the parameter "${twice}", whose name is taken. Rename it`)
}

function invalid(subject: string, fault: string): ScopelensError {
  return new ScopelensError('INVALID_OPTION', `${subject} ${fault}.`)
}
