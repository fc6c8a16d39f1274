import { fileURLToPath } from 'node:url'

const built = fileURLToPath(new URL('..', import.meta.url))
/** With source maps on, our frames name the source folder in place of the built one. */
const OWN_FOLDERS = [built, built.replace(/dist[\\/](agent[\\/])$/, '$1')]

/** The file, line and column of the nearest caller outside this package. It takes a stack trace, which is slow. */
export function callSite(): string | undefined {
  const limit = Error.stackTraceLimit
  Error.stackTraceLimit = 24
  const { stack = '' } = new Error()
  Error.stackTraceLimit = limit
  for (const [, place = ''] of stack.matchAll(/^\s+at (?:.*? \(|async )?(.+?:\d+:\d+)\)?$/gm)) {
    const path = place.startsWith('file:') ? fileURLToPath(place) : place
    const own = OWN_FOLDERS.some((folder) => path.startsWith(folder)) && !path.includes('.test.')
    if (!own && !path.startsWith('node:')) return path
  }
  return undefined
}
