/** The part of pino's interface that the agent uses. */
export interface Logger {
  info(details: object, message: string): void
  warn(details: object, message: string): void
  error(details: object, message: string): void
}

function line(details: object, message: string): unknown[] {
  const code = 'code' in details ? ` ${details.code}` : ''
  return ['[scopelens%s] %s', code, message, ...('err' in details ? ['\n', details.err] : [])]
}

export const consoleLogger: Logger = {
  info: (details, message) => console.info(...line(details, message)),
  warn: (details, message) => console.warn(...line(details, message)),
  error: (details, message) => console.error(...line(details, message)),
}
