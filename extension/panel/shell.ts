/** A response that Scopelens served to the inspected page. Everything in it comes from the page: trust none of it. */
export interface Sighting {
  /** The inspector that it names. Absent when the inspector is off. */
  readonly address: string | undefined
  readonly requestId: string | undefined
  /** What was asked for. A probe gives the page's own address. */
  readonly url: string
  /** A `probe` stands in for a page load that DevTools missed. */
  readonly kind: 'page' | 'probe' | 'other'
}

/** The tab that DevTools inspects. */
export interface InspectedTab {
  /** Reports the responses so far, then each new one. Resolves after the first part. */
  watch(listener: (sighting: Sighting) => void): Promise<void>
  reload(): void
}

/** Storage that lasts, and that no web page can read. */
export interface Vault {
  get(key: string): Promise<unknown>
  set(key: string, value: string | string[]): Promise<void>
  remove(key: string): Promise<void>
}

/**
 * What the panel needs from its host. The views call no extension API, so DevTools and a plain page mount the same panel.
 *
 * @example mount({ vault, tab })
 */
export interface Shell {
  readonly vault: Vault
  /** Absent on the plain page. */
  readonly tab?: InspectedTab
  /** The inspector that served the plain page, and the token in the link to it. */
  readonly home?: { readonly address: string; readonly token: string | undefined }
}
