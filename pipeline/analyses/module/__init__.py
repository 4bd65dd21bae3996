"""From a batch's measurements to the module that its cells will make."""
