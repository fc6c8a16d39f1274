const found = new WeakMap<object, string | null>()

const COMMENTS_AND_STRINGS = /\/\*[\s\S]*?\*\/|\/\/.*|'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`(?:[^`\\]|\\.)*`/g
const PLACEHOLDERS = /\$\{[^}]*\}/g
/** What esbuild, SWC and Babel, or else TypeScript, turn a `#private` field into for older targets. */
const LOWERED =
  /(?:__privateAdd|_class_private_field_init|_classPrivateFieldInitSpec)\(this,\s*_?([\w$]+)|(?<![\w$.])_(?:[\w$]+?_)?([\w$]+)\.set\(this,/g
/** The set by which lowered code tells who may call private methods. It holds no state. */
const BRAND = /_instances\d*$/

/**
 * The name of a `#private` instance field that objects with this prototype have. The language offers no way to list
 * them, so this reads the source of each class in the chain, once.
 */
export function privateFieldOf(prototype: object | null): string | undefined {
  if (prototype === null || prototype === Object.prototype) return undefined
  let name = found.get(prototype)
  if (name === undefined) {
    const type: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value
    const own = typeof type === 'function' ? scan(Function.prototype.toString.call(type)) : undefined
    name = own ?? privateFieldOf(Object.getPrototypeOf(prototype)) ?? null
    found.set(prototype, name)
  }
  return name ?? undefined
}

function scan(source: string): string | undefined {
  const code = source.replace(COMMENTS_AND_STRINGS, (text) =>
    text.startsWith('`') ? (text.match(PLACEHOLDERS)?.join('') ?? '') : '',
  )
  for (const [, name = ''] of code.matchAll(/[\w$)\]?]\.#([\p{ID_Continue}$]+)/gu)) {
    const id = `#${name.replaceAll('$', '\\$')}(?![\\w$])`
    const holdsNoState = new RegExp(`static\\s*${id}|(?<!\\.)${id}\\s*\\(`)
    const declared = new RegExp(`(?<!\\.)${id}`)
    if (declared.test(code) && !holdsNoState.test(code)) return `#${name}`
  }
  for (const [, added, set] of code.matchAll(LOWERED)) {
    if (added === undefined || !BRAND.test(`_${added}`)) return `#${added ?? set}`
  }
  return undefined
}
