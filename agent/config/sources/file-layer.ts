import { basename, extname } from 'node:path'
import { ScopelensError } from '../../context/errors.ts'
import { parseDotenv } from '../formats/dotenv.ts'
import { parseJson } from '../formats/json.ts'
import { lineFinder } from '../formats/line-finder.ts'
import { parseProperties } from '../formats/properties.ts'
import { readTextFile, syntaxError } from '../formats/text.ts'
import { parseToml } from '../formats/toml.ts'
import { parseYaml } from '../formats/yaml.ts'
import { byKey, type Entry, type Layer, ORDINAL } from '../layer.ts'
import type { Report } from '../snapshot.ts'
import { NUMBER } from '../value-types.ts'

type Parser = (text: string, file: string, report: Report) => Entry[]

const ORDINAL_KEYS = ['config_ordinal', 'CONFIG_ORDINAL']
const PARSERS = new Map<string, Parser>([
  ['.properties', parseProperties],
  ['.json', parseJson],
  ['.jsonc', parseJson],
  ['.yaml', parseYaml],
  ['.yml', parseYaml],
  ['.toml', parseToml],
  ['.env', parseDotenv],
])

function parserFor(path: string): Parser | undefined {
  return PARSERS.get(extname(path).toLowerCase()) ?? (/^\.env(\.|$)/.test(basename(path)) ? parseDotenv : undefined)
}

export function isConfigFile(path: string): boolean {
  return parserFor(path) !== undefined
}

/** A no-break space, as pasted from a web page, breaks a file that looks right. */
function parseWithHint(parse: Parser, text: string, file: string, report: Report): Entry[] {
  try {
    return parse(text, file, report)
  } catch (error) {
    const at = text.search(/(?:^|[\n:=])[ \t]*\u00a0|\u00a0[:=]/)
    if (at >= 0 && error instanceof ScopelensError) {
      const line = lineFinder(text)(text.indexOf('\u00a0', at))
      throw new ScopelensError('FILE_SYNTAX', `${error.message} Line ${line} has a no-break space: type a plain one.`)
    }
    throw error
  }
}

/** Reads one file. `file` is its name in messages; `asDotenv` overrides what its name suggests. */
export function fileLayer(path: string, file: string, asDotenv: boolean, report: Report): Layer {
  const parse = asDotenv ? parseDotenv : parserFor(path)
  if (!parse) {
    throw new ScopelensError(
      'FILE_UNREADABLE',
      `The format of ${file} is not known from its name. End it in one of ${[...PARSERS.keys()].join(', ')}.`,
    )
  }
  const entries = byKey(parseWithHint(parse, readTextFile(path, file, report), file, report))
  const variables = parse === parseDotenv
  let ordinal: number | undefined = variables ? ORDINAL.envFile : ORDINAL.file
  for (const key of ORDINAL_KEYS) {
    const own = entries.get(key)
    if (!own) continue
    entries.delete(key)
    ordinal = NUMBER.parse(own.value)
    if (ordinal === undefined) throw syntaxError(file, own.line, `${key} is not a number`, 'Give one such as 150')
  }
  return { name: file, file, ordinal, variables, entries }
}
