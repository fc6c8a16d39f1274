import { type ChildProcess, fork } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url))

/** Runs a file of this folder on the given Node binary. It ends when this process does. */
export function startChild(node: string, file: string, argument: unknown): ChildProcess {
  const execArgv = ['--expose-gc', '--import', new URL('../scripts/strip-types.mjs', import.meta.url).href]
  return fork(here(file), [JSON.stringify(argument)], { execPath: node, execArgv, stdio: ['ignore', 2, 2, 'ipc'] })
}

export function nextMessage<T>(child: ChildProcess): Promise<T> {
  return new Promise((resolve, reject) => {
    const died = (code: number | null): void => reject(new Error(`A benchmark process ended with code ${code}.`))
    child.once('exit', died).once('message', (message) => {
      child.off('exit', died)
      resolve(message as T)
    })
  })
}
