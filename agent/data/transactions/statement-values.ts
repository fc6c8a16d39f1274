const LITERALS = /'(?:[^']|'')*'|\$(\w*)\$[\s\S]*?\$\1\$/g
const SEPARATOR = ' - '

export function withoutLiterals(sql: string): string {
  return sql.replace(LITERALS, "'…'")
}

/**
 * Takes the values out of a failed statement's error, which goes on to logs and to the inspector's history. The query
 * builder starts the message with the statement as it was `sent`, and the ORM tells errors apart by the rest.
 */
export function hideValues(error: unknown, sql: string, sent: string): void {
  if (!(error instanceof Error)) return
  const { message, stack } = error
  const { code, detail } = error as { code?: unknown; detail?: unknown }
  const cause = message.split(SEPARATOR).slice(sent.split(SEPARATOR).length).join(SEPARATOR)
  if (cause === '') return
  // PostgreSQL's class 22 is for bad values, which it quotes.
  const isAboutValue = typeof code === 'string' && code.startsWith('22')
  const unquoted = (text: string): string => (isAboutValue ? text.replace(/["«»].*["«»]/s, '"…"') : text)
  error.message = withoutLiterals(sql) + SEPARATOR + withoutLiterals(unquoted(cause))
  if (stack !== undefined)
    error.stack = stack.replace(message, () => error.message).replace(cause, () => unquoted(cause))
  // "Key (name)=(Ada) already exists", or "Failing row contains (…)". The ORM adds it to the message.
  if (typeof detail === 'string') {
    Object.assign(error, { detail: unquoted(detail).replace(/^(Key \(.*?\)=|[^(]*)\(.*\)/s, '$1(…)') })
  }
  if (isAboutValue) Object.assign(error, { where: undefined })
}
