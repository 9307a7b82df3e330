"""Many runs under one id: sweeps and benches."""
