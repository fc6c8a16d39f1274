import { forked, newId } from './notes.ts'
import { withIds } from './own-url.ts'
import { ready } from './tab.ts'
import { FORK_PARAMETER } from './wire.ts'

/** Ids are in the document only while the browser reads them, so none stays behind once it has ended. */
const changes: (() => void)[] = []

function undo(): void {
  for (const each of changes.splice(0)) each()
}

function lend(element: Element, name: string, url: URL): void {
  const before = element.getAttribute(name)
  element.setAttribute(name, url.href)
  changes.push(() => (before === null ? element.removeAttribute(name) : element.setAttribute(name, before)))
}

/** While the tab is being forked, holds the event back and has it happen again afterwards. */
function postponed(event: Event | undefined, again: () => void): unknown {
  const settling = ready()?.then(again)
  if (settling) {
    event?.preventDefault()
    event?.stopImmediatePropagation()
  }
  return settling
}

function prepareForm(form: HTMLFormElement, button?: HTMLElement | null): void {
  undo()
  setTimeout(undo)
  const setting = (name: string): string => button?.getAttribute(`form${name}`) ?? form.getAttribute(name) ?? ''
  const own: Record<string, string> = {}
  for (const input of form.querySelectorAll<HTMLInputElement>('[name=cid],[name=wid]')) {
    own[input.name] = input.value = forked(input.value)
  }
  const url = withIds(setting('action') || location.href, own.cid || undefined)
  if (!url) return
  if (/^post$/i.test(setting('method'))) {
    // In the URL, where the agent finds them before any body is parsed.
    if (button?.hasAttribute('formaction')) lend(button, 'formaction', url)
    else lend(form, 'action', url)
    return
  }
  for (const name of ['cid', 'wid']) {
    const value = url.searchParams.get(name)
    if (!value || name in own) continue
    const input = document.createElement('input')
    input.type = 'hidden'
    input.name = name
    input.value = value
    form.append(input)
    changes.push(() => input.remove())
  }
}

function prepareLink(event: MouseEvent): void {
  undo()
  setTimeout(undo)
  const link = event.composedPath().find((node) => node instanceof HTMLAnchorElement)
  if (!link?.href || link.getAttribute('href')?.[0] === '#') return
  const mode = link.closest<HTMLElement>('[data-scopelens]')?.dataset.scopelens ?? 'none'
  const none = mode === 'none' ? '' : undefined
  const url = withIds(link.href, mode === 'window' ? '' : none, none)
  if (!url || !/[?&][cw]id=/.test(url.search)) return
  const newTab = event.type !== 'click' || event.ctrlKey || event.metaKey || event.shiftKey || link.target === '_blank'
  if (!newTab && postponed(event, () => link.click())) return
  // The agent forks before any handler runs, so the new tab's first page cannot touch this tab's state.
  if (newTab && mode !== 'shared') url.search += `&${FORK_PARAMETER}=${newId()}`
  lend(link, 'href', url)
}

export function carryOnNavigation(): void {
  const prototype = HTMLFormElement.prototype
  const { submit, requestSubmit } = prototype
  const onSubmit = (event: SubmitEvent): void => {
    const form = event.target as HTMLFormElement
    if (!postponed(event, () => requestSubmit.call(form, event.submitter))) prepareForm(form, event.submitter)
  }
  addEventListener('submit', onSubmit, true)
  addEventListener('click', prepareLink, true)
  addEventListener('auxclick', prepareLink, true)
  addEventListener('contextmenu', prepareLink, true)
  prototype.submit = function (this: HTMLFormElement): void {
    if (postponed(undefined, () => prototype.submit.call(this))) return
    prepareForm(this)
    submit.call(this)
  }
}
