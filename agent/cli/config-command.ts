import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { isConfig } from '../config/create-config.ts'
import { type Config, createConfig } from '../config/index.ts'
import { describeConfig } from '../config/internals.ts'
import { messageOf, ScopelensError } from '../context/errors.ts'
import { type Outcome, type Surroundings, toJson, UsageError } from './command.ts'
import { formatDescription, formatExplanation, printable } from './format-config.ts'

const OPTIONS = {
  json: { type: 'boolean' },
  by: { type: 'string' },
  strict: { type: 'boolean' },
  file: { type: 'string', multiple: true },
  dotenv: { type: 'string', multiple: true },
  'secrets-dir': { type: 'string' },
  stages: { type: 'string' },
  module: { type: 'string' },
} as const

export async function configCommand(args: readonly string[], { cwd, env }: Surroundings): Promise<Outcome> {
  const { values, positionals } = parseArgs({
    args: args.filter((argument) => !argument.startsWith('-D')),
    options: OPTIONS,
    allowPositionals: true,
  })
  const { json, by, strict, module, file: files, dotenv: envFiles, 'secrets-dir': secretsDir } = values
  const stages = values.stages?.split(',').map((stage) => stage.trim())
  const [key, ...extra] = positionals
  if (extra.length > 0) throw new UsageError('Give one key at most.')
  if (key === undefined && (by || strict)) throw new UsageError('--by and --strict need a key.')
  if (module && (files || envFiles || secretsDir || stages)) {
    throw new UsageError('With --module, the module chooses the files and stages.')
  }

  const config = module
    ? await importConfig(resolve(cwd, module))
    : createConfig({ cwd, env, argv: args, files, envFiles, secretsDir, stages, onProblem: () => {} })
  await config.ready
  const explanation = key === undefined ? undefined : config.explain(key, { by, strict })
  const description = describeConfig(config)
  config.close()

  const err = description.problems.map(({ code, message }) => `Warning ${code}: ${printable(message)}\n`).join('')
  if (explanation) {
    const out = json ? toJson(explanation) : formatExplanation(explanation)
    return { out, err, status: explanation.value === undefined ? 1 : 0 }
  }
  const out = json ? toJson(description) : formatDescription(description)
  return { out, err, status: description.keys.some(({ error }) => error) ? 1 : 0 }
}

async function importConfig(path: string): Promise<Config<string>> {
  let exported: Record<string, unknown>
  try {
    exported = await import(pathToFileURL(path).href)
  } catch (error) {
    if (error instanceof ScopelensError) throw error
    throw new UsageError(`${path} cannot be imported: ${messageOf(error)}`)
  }
  const config = [exported.config, exported.default, ...Object.values(exported)].find(isConfig)
  if (config) return config
  throw new UsageError(`${path} exports no config. Export what createConfig() returns.`)
}
