from stochopt.cli.main import main

main()
