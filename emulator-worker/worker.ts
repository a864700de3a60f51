/** The worker's entry: the page knows the machine only through this object. */
import { expose } from 'comlink';
import { Workbench } from './remote/workbench.ts';

expose(new Workbench());
