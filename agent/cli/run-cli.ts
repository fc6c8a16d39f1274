import { messageOf, ScopelensError } from '../context/errors.ts'
import { packageVersion } from '../context/package-root.ts'
import { type Outcome, type Surroundings, toJson, UsageError } from './command.ts'
import { configCommand } from './config-command.ts'
import { extensionCommand } from './extension-command.ts'

const HELP = `Usage: scopelens <command> [options]

scopelens config [key]    Show each value and where it came from. Secrets are masked.
  --json                  Print JSON
  -Dkey=value             Set a key, as the app's own arguments would
  --by <key>              Look the key up by another key's value
  --strict                Try only the longest form of the key
  --file <path>           A file or directory in place of config/ (repeatable)
  --dotenv <path>         A file in place of .env (repeatable)
  --secrets-dir <path>    A directory with one file per key
  --stages <a,b>          The app's custom stages
  --module <path>         Use the config that this module exports, with its sources and filters

scopelens extension       Show where the browser extension is
  --json                  Print JSON

scopelens --version
`

/** Exit status 1 is a fault in the config or the package, and 2 a fault in the command line. */
export async function runCli(args: readonly string[], surroundings: Surroundings): Promise<Outcome> {
  const [command, ...rest] = args
  try {
    if (command === undefined || command === 'help' || args.includes('--help') || args.includes('-h')) {
      return { out: HELP, err: '', status: 0 }
    }
    if (command === '--version' || command === '-v') return { out: `${packageVersion()}\n`, err: '', status: 0 }
    if (command === 'config') return await configCommand(rest, surroundings)
    if (command === 'extension') return extensionCommand(rest)
    throw new UsageError(`There is no command ${JSON.stringify(command)}.`)
  } catch (error) {
    const message = messageOf(error)
    if (error instanceof UsageError || String((error as { code?: unknown })?.code).startsWith('ERR_PARSE_ARGS')) {
      return { out: '', err: `${message}\nRun "scopelens --help" for the commands and options.\n`, status: 2 }
    }
    if (!(error instanceof ScopelensError)) throw error
    const out = args.includes('--json') ? toJson({ error: { code: error.code, message } }) : ''
    return { out, err: `${error.code}: ${message}\n`, status: 1 }
  }
}
