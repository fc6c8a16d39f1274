import { IntlMessageFormat } from 'intl-messageformat'

type Ast = ReturnType<IntlMessageFormat['getAst']>

/** A message's text, parsed. */
export interface Pattern {
  readonly text: string
  /** Absent unless it is an ICU pattern. */
  readonly ast: Ast | undefined
  /** The names of an ICU pattern's arguments, in the order in which they first appear. */
  readonly names: readonly string[]
}

/** Throws when an argument is missing or does not fit. */
export type Formatter = (args: readonly unknown[]) => string

const ICU_ARGUMENT = /\{\s*[\p{L}\p{N}_]+\s*[,}]/u
const PRINTF = /%(?:%|(?:(\d+)\$)?(?:[sd]|\.(\d)f))/g

/** Throws on a malformed ICU pattern. */
export function parsePattern(text: string): Pattern {
  if (!ICU_ARGUMENT.test(text)) return { text, ast: undefined, names: [] }
  const ast = new IntlMessageFormat(text, 'en', undefined, { ignoreTag: true }).getAst()
  return { text, ast, names: [...new Set(namesIn(ast))] }
}

function namesIn(ast: Ast): string[] {
  return ast.flatMap((element) => {
    // Type 0 is literal text, and the # of a plural has no value.
    if (element.type === 0 || !('value' in element)) return []
    const branches = 'options' in element ? Object.values(element.options) : []
    return [element.value, ...branches.flatMap((branch) => namesIn(branch.value))]
  })
}

/** `names` gives each position its name. It is the default file's order, so that a translation may have another. */
export function formatterFor({ text, ast }: Pattern, locale: string, names: readonly string[]): Formatter {
  if (ast === undefined) return (args) => printf(text, locale, args)
  const message = new IntlMessageFormat(ast, locale)
  return (args) => {
    const values: Record<string, unknown> = Object.create(null)
    const [first] = args
    // Beside other arguments it may be a client's object where text belongs, and must not replace them.
    const named = args.length === 1 && isPlainObject(first) ? Object.entries(first) : []
    const positional = args.flatMap((value, at): [string, unknown][] => [
      [String(at), value],
      ...(named.length === 0 && /\D/.test(names[at] ?? '') ? [[names[at], value] as [string, unknown]] : []),
    ])
    for (const [name, value] of [...positional, ...named]) if (value !== undefined) values[name] = icuValue(value)
    return message
      .formatToParts(values)
      .map((part) => String(part.value))
      .join('')
  }
}

function isPlainObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && [null, Object.prototype].includes(Object.getPrototypeOf(value))
}

/** The library prints `false` as nothing. */
function icuValue(value: unknown): unknown {
  return typeof value === 'boolean' ? String(value) : value
}

/** One pass, so a placeholder inside an argument stays text. */
function printf(text: string, locale: string, args: readonly unknown[]): string {
  let next = 0
  return text.replace(PRINTF, (placeholder, position?: string, digits?: string) => {
    if (placeholder === '%%') return '%'
    const at = position === undefined ? next++ : Number(position) - 1
    if (args[at] === undefined) throw new Error(`${placeholder} has no argument ${at + 1}`)
    if (digits === undefined) return String(args[at])
    const fraction = { minimumFractionDigits: Number(digits), maximumFractionDigits: Number(digits) }
    return Number(args[at]).toLocaleString(locale, { ...fraction, useGrouping: false })
  })
}
