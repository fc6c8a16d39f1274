/** Markup that is safe to send. Only `html` and `trusted` make it. */
class Html {
  constructor(readonly markup: string) {}
}

export type { Html }

export type Content = Html | string | number | false | null | undefined | readonly Content[]

function render(content: Content): string {
  if (content instanceof Html) return content.markup
  if (content === false || content === null || content === undefined) return ''
  if (typeof content === 'object') return content.map(render).join('')
  return String(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

/** A template whose values are escaped, unless they are markup themselves. Put attributes' values in quotes. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(parts.map((part, index) => part + render(values[index])).join(''))
}

/** For the tags that Scopelens writes. Never give it anything that a user typed. */
export const trusted = (markup: string): Html => new Html(markup)
