import { currentContext } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import { currentIdOf } from '../../conversation/lifecycle.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { FORK_ACTION, META_NAME, type PageFacts } from '../wire.ts'
import { excludedBy, scriptFor } from './script-files.ts'

export interface PageScriptOptions {
  /** Loads the larger script, which has `scopelens.openView` too. */
  views?: boolean
  /** The path that the middleware is mounted under, if it is not the root. */
  base?: string
  /** For a Content-Security-Policy that asks for one. */
  nonce?: string
  /** Lets several tabs or popups show this page in one conversation and window, where they would be forked. */
  shared?: boolean
  /** `false` gives the meta tag alone, for a page whose own bundle imports `scopelens/browser`. */
  script?: boolean
}

const rendered = new WeakMap<RequestContext, PageFacts>()

/**
 * The tags that load the page script and tell it this page's ids. Put them in the head, before other scripts.
 *
 * @example
 * res.send(`<!doctype html><head>${pageScript()}</head><body>${body}</body>`)
 */
export function pageScript(options: PageScriptOptions = {}): string {
  checkOptionNames('pageScript()', options, ['views', 'base', 'nonce', 'shared', 'script'])
  const { base = '', nonce, script = true } = options
  const context = currentContext('pageScript()')
  const { http, runtime } = context
  if (http === undefined || !runtime.actions.has(FORK_ACTION)) {
    const message = 'pageScript() needs an HTTP request and the plugin. Add tabs() to createAgent({ plugins }).'
    throw new ScopelensError('INVALID_OPTION', message)
  }
  if (!/^(\/[^/\\?#\s]+)*\/?$/.test(base)) {
    throw new ScopelensError('INVALID_OPTION', `base is ${JSON.stringify(base)}. Give a path, such as "/shop".`)
  }
  const facts: PageFacts = {
    wid: context.windowId,
    cid: currentIdOf(context) ?? undefined,
    shared: options.shared || undefined,
    exclude: script ? undefined : excludedBy(http),
  }
  rendered.set(context, facts)
  const meta = `<meta name="${META_NAME}" content="${attribute(JSON.stringify(facts))}">`
  if (!script) return meta
  const name = options.views ? 'scopelens-views.js' : 'scopelens.js'
  const source = `${base.replace(/\/$/, '')}/${name}?v=${scriptFor(http, name).version}`
  return `${meta}<script src="${attribute(source)}"${nonce === undefined ? '' : ` nonce="${attribute(nonce)}"`}></script>`
}

function attribute(text: string): string {
  return text.replace(/["&<>]/g, (character) => `&#${character.charCodeAt(0)};`)
}

/** A page whose tag has other ids than its request ended with would send its calls to the wrong state. */
export function checkRenderedIds(context: RequestContext): void {
  const facts = rendered.get(context)
  if (facts === undefined || (facts.wid === context.windowId && (facts.cid ?? null) === currentIdOf(context))) return
  const message = `The ids of ${context.http?.path} changed after pageScript() was called, so the page has the wrong ones. Call it after beginning or ending the conversation, and after the first use of a window or view bean.`
  context.runtime.report('PAGE_IDS_STALE', message, context)
}
