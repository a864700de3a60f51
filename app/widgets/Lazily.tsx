import { Component, type ReactNode, Suspense } from 'react';

interface LazilyState {
  readonly failure: string | undefined;
}

/** For a part whose code is fetched on demand. If that fails, the rest of the page and the machine go on. */
export class Lazily extends Component<{ children: ReactNode }, LazilyState> {
  override state: LazilyState = { failure: undefined };

  static getDerivedStateFromError(error: unknown): LazilyState {
    return { failure: error instanceof Error ? error.message : `${error}` };
  }

  override render(): ReactNode {
    const { failure } = this.state;
    if (failure === undefined) return <Suspense>{this.props.children}</Suspense>;
    return (
      <p className="empty" role="alert">
        This part of the page could not be shown ({failure}). Save a snapshot, and reload the page.
      </p>
    );
  }
}
