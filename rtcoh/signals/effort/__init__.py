"""How hard the subject works: EMG RMS and force, in units and in % MVC."""
