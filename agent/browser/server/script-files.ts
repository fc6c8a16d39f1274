import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { HttpRequest } from '../../context/http-request.ts'
import { digest } from '../../context/ids.ts'
import { packageRoot } from '../../context/package-root.ts'
import type { Action } from '../../context/runtime.ts'

export type ScriptName = 'scopelens.js' | 'scopelens-views.js'

interface Script {
  readonly body: string
  readonly version: string
}

const NO_PATTERNS: readonly RegExp[] = []
const SCRIPT_PATH = /\/(scopelens(?:-views)?\.js)$/
const scripts = new WeakMap<readonly RegExp[], Map<ScriptName, Script>>()

export function excludedBy({ isExcluded }: HttpRequest): [string, string][] {
  return (isExcluded.patterns ?? NO_PATTERNS).map(({ source, flags }) => [source, flags])
}

/** The bundle, followed by what a page that no server rendered cannot know: the excluded paths and where to call. */
export function scriptFor(http: HttpRequest, name: ScriptName): Script {
  const patterns = http.isExcluded.patterns ?? NO_PATTERNS
  const known = scripts.get(patterns) ?? new Map<ScriptName, Script>()
  scripts.set(patterns, known)
  let script = known.get(name)
  if (script === undefined) {
    // As text, a RegExp is its own literal, with slashes and line breaks escaped.
    const exclude = patterns.length === 0 ? '' : `;scopelens.tab.exclude.push(${patterns.join()})`
    const body = `${readBundle(name)}\nscopelens.tab.endpoint=document.currentScript.src${exclude}`
    script = { body, version: digest(body).slice(0, 12) }
    known.set(name, script)
  }
  return script
}

function readBundle(name: ScriptName): string {
  try {
    return readFileSync(join(packageRoot(), 'dist', 'browser', name), 'utf8').trim()
  } catch (cause) {
    const message = `The page script cannot be read (${messageOf(cause)}). Leave scopelens out of the server's bundle, or import 'scopelens/browser' in the page's and use pageScript({ script: false }).`
    throw new ScopelensError('PAGE_SCRIPT_MISSING', message, { cause })
  }
}

/** Answers under any folder, so it works whatever prefix the app is mounted under. */
export const serveScript: Action = {
  lock: 'read-only',
  claims: ({ path }) => path.endsWith('.js') && SCRIPT_PATH.test(path),
  async run({ http }) {
    const name = SCRIPT_PATH.exec(http?.path ?? '')?.[1] as ScriptName | undefined
    if (http === undefined || name === undefined) return { status: 404 }
    const { body, version } = scriptFor(http, name)
    const headers = {
      'Content-Type': 'text/javascript; charset=utf-8',
      'X-Content-Type-Options': 'nosniff',
      'Cache-Control': http.parameter('v') === version ? 'max-age=31536000, immutable' : 'no-cache',
      ETag: `"${version}"`,
    }
    return http.incoming.header('if-none-match')?.includes(version)
      ? { status: 304, headers }
      : { status: 200, headers, body }
  },
}
