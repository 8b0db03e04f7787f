from dmdd.cli.main import main

main()
